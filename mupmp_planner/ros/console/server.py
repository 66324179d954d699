"""The web server: the page, a WebSocket that keeps it current, and the routes. It knows no ROS."""

from __future__ import annotations

import asyncio
import hmac
import ipaddress
import logging
import re
import ssl
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import msgspec
from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler

from ...dispatch.settings import setting
from ...formats.text import prefix_errors, read_text
from ...formats.values import is_loopback
from ...view.page import document
from ...warehouse import InputError
from . import SITE_PORT
from .api import Route, describe
from .schema import Error

Parts = Mapping[str, Any]

_MIN_SECRET_LENGTH = 12  # nothing else slows guessing down
_MAX_PORT = 65535
_UPDATE_PERIOD = 0.25  # seconds; a page takes silence for a lost connection
_PING = 10.0  # seconds after which a tablet that has gone to sleep is asked whether it is there
_MAX_BYTES = 8192  # that a page may send at once
_SECRET_TIMEOUT = 10.0  # seconds for a page to send the secret, as its first message
_WRONG_SECRET = 4401  # the code with which its WebSocket is closed otherwise
_PROXY_HEADERS = (
    "Forwarded",
    "X-Forwarded-For",
    "X-Forwarded-Host",
    "X-Forwarded-Proto",
    "X-Real-IP",
    "Via",
)
_TABLES = ("loads", "buried")  # parts of which only the changed entries are sent
_HEADERS = {
    "Content-Security-Policy": "frame-ancestors 'none'",  # or another page could borrow a click
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
}
_fixed = partial(setting, read_only=True)

# A request that is not HTTP gets its 400. aiohttp would log it too, with the header that broke it.
logging.getLogger("aiohttp.server").addFilter(
    lambda record: not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))
)


@dataclass(frozen=True)
class ConsoleSettings:
    """The console's parameters. Raises InputError for ones that would leave it unprotected."""

    address: str = _fixed("127.0.0.1", "The address to listen on; 0.0.0.0 for all.")
    port: int = _fixed(SITE_PORT, "The port to listen on; 0 for any that is free.")
    host_names: str = _fixed(
        "", "Names besides localhost by which browsers may call it, with commas."
    )
    certificate: str = _fixed("", "A PEM file with a certificate and its key, for HTTPS.")
    secret_file: str = _fixed(
        "", "The file with the secret that commands need; empty for read-only."
    )
    allow_insecure: bool = _fixed(
        False, "Beyond loopback, require neither TLS nor a secret for watching."
    )
    stale_after: float = _fixed(
        3.0, "Seconds without a status after which the planner is silent.", minimum=1.5
    )
    scenario: str = _fixed("", "The file with the layout; empty for the planner's.")
    layout_codes: str = _fixed("", "As the planner's; empty for the planner's.")
    locations: str = _fixed("", "The table of locations; empty for the planner's.")

    def __post_init__(self) -> None:
        if self.port > _MAX_PORT:
            raise InputError(f"parameter port: must be at most {_MAX_PORT}, not {self.port}")
        if not self.address.strip():
            raise InputError("parameter address: is empty; give 0.0.0.0 to listen on all")
        if not self.is_protected:
            return
        local = is_loopback(self.address)
        needed = ["secret_file"] if local else ["secret_file", "certificate"]
        missing = [name for name in needed if not getattr(self, name)]
        if missing:
            cause = f"host_names {self.host_names!r}" if local else f"address {self.address}"
            raise InputError(
                f"parameter {cause} lets other computers reach the console: set "
                f"{' and '.join(missing)}, or allow_insecure if anyone on the network may read it"
            )

    @property
    def names(self) -> set[str]:
        """The `host_names`, in lower case."""
        return set(self.host_names.lower().replace(",", " ").split())

    @property
    def is_protected(self) -> bool:
        """Whether browsers need TLS and the secret. On loopback, `host_names` imply a proxy."""
        return not self.allow_insecure and not all(map(is_loopback, (self.address, *self.names)))

    def read_secret(self) -> str | None:
        """Return the secret, or None for a read-only console. Raises InputError for a bad file."""
        if not self.secret_file:
            return None
        with prefix_errors(f"parameter secret_file: {self.secret_file}"):
            secret = read_text(Path(self.secret_file)).strip()
            if len(secret) < _MIN_SECRET_LENGTH or "\n" in secret:
                raise InputError(f"must be one line of at least {_MIN_SECRET_LENGTH} characters")
        return secret


class Server:
    """Serves the page as `settings` say, from a thread of its own. Raises InputError if it cannot.

    `parts` returns the page's current content by name. Of the `routes`, those that take a body need
    the secret, and the others need it where the page does.
    """

    def __init__(
        self, settings: ConsoleSettings, parts: Callable[[], Parts], routes: Sequence[Route]
    ) -> None:
        self._parts, self._secret = parts, settings.read_secret()
        self._settings = settings
        scripts = ("connection.js", "commands.js", "shift.js", "console_page.js")
        facts = {"readOnly": self._secret is None}
        self._html = document("console", scripts, facts, connects=True)
        self._description = describe(routes)
        app = web.Application(middlewares=[_finish, self._check_origin])
        app.router.add_get("/", self._page)
        app.router.add_get("/live", self._live)
        app.router.add_get("/openapi.json", self._openapi)
        app.add_routes(web.route(x.method, x.path, partial(self._answer, x)) for x in routes)
        self._runner = web.AppRunner(
            app, access_log=None, shutdown_timeout=_UPDATE_PERIOD, auto_decompress=False
        )
        self._loop = asyncio.new_event_loop()
        self.url = self._loop.run_until_complete(self._listen(settings))
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Close the connections, and stop listening."""
        asyncio.run_coroutine_threadsafe(self._runner.cleanup(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    async def _listen(self, settings: ConsoleSettings) -> str:
        tls = _tls(settings.certificate) if settings.certificate else None
        await self._runner.setup()
        try:
            await web.TCPSite(
                self._runner, settings.address, settings.port, ssl_context=tls
            ).start()
        except OSError as error:
            place = f"{settings.address}, port {settings.port}"
            raise InputError(f"the console cannot listen on {place}: {error.strerror}") from None
        host, port = self._runner.addresses[0][:2]
        if ":" in host:  # IPv6
            host = f"[{host}]"
        return f"{'https' if tls else 'http'}://{host}:{port}/"

    @web.middleware
    async def _check_origin(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """Refuse other sites' pages, and other computers unless they come as the settings say."""
        settings, name = self._settings, re.sub(r":\d+$", "", request.host.lower())
        # Another site may ask across origins, or have its own name lead to this address.
        if name not in {"localhost", *settings.names} and not _is_address(name):
            raise web.HTTPForbidden(text="The console's host_names does not list this name.")
        own = (f"{scheme}://{request.host}" for scheme in ("http", "https"))
        if "Origin" in request.headers and request.headers["Origin"] not in own:
            raise web.HTTPForbidden(text="Only the console's own page may ask.")
        is_local = is_loopback(name) and not any(x in request.headers for x in _PROXY_HEADERS)
        if not is_local and not settings.allow_insecure:
            if not settings.is_protected:
                raise web.HTTPForbidden(
                    text="Behind a proxy, the console needs host_names and a secret_file."
                )
            if request.headers.get("X-Forwarded-Proto", request.scheme) != "https":
                raise web.HTTPForbidden(
                    text="The console needs HTTPS. A proxy must send X-Forwarded-Proto: https."
                )
        return await handler(request)

    async def _page(self, request: web.Request) -> web.Response:
        return web.Response(text=self._html, content_type="text/html")

    async def _openapi(self, request: web.Request) -> web.Response:
        return web.json_response(self._description)

    async def _live(self, request: web.Request) -> web.WebSocketResponse:
        socket = web.WebSocketResponse(heartbeat=_PING, max_msg_size=_MAX_BYTES)
        await socket.prepare(request)
        if self._settings.is_protected and not await self._gives_secret(socket):
            await socket.close(code=_WRONG_SECRET)
            return socket
        sent: Parts = {}
        # Nothing is queued: a slow page gets what has changed by the time that it can take more.
        with suppress(ConnectionError):
            while not socket.closed:
                parts = self._parts()
                await socket.send_str(msgspec.json.encode(changes(sent, parts)).decode())
                sent = parts
                with suppress(asyncio.TimeoutError):
                    await socket.receive(_UPDATE_PERIOD)
        return socket

    async def _gives_secret(self, socket: web.WebSocketResponse) -> bool:
        try:
            first = await asyncio.wait_for(socket.receive(), _SECRET_TIMEOUT)
        except asyncio.TimeoutError:
            return False
        return first.type is web.WSMsgType.TEXT and self._is_secret(first.data)

    def _is_secret(self, text: str) -> bool:
        secret = self._secret
        given = text.encode(errors="surrogateescape")  # a header need not be UTF-8
        return secret is not None and hmac.compare_digest(given, secret.encode())

    async def _answer(self, route: Route, request: web.Request) -> web.Response:
        if route.method == "POST" and self._secret is None:
            raise web.HTTPForbidden(text="This console is read-only: it has no secret_file.")
        if route.method == "POST" or (self._settings.is_protected and not route.is_public):
            scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
            is_bearer = scheme.lower() == "bearer"
            if not is_bearer or not self._is_secret(secret.strip()):
                raise web.HTTPUnauthorized(
                    text="The secret is wrong."
                    if is_bearer
                    else "Send Authorization: Bearer SECRET.",
                    headers={"WWW-Authenticate": "Bearer"},
                )
        return await route.answer(request)


@web.middleware
async def _finish(request: web.Request, handler: Handler) -> web.StreamResponse:
    """Give each error as JSON, and each answer the headers that guard it."""
    try:
        response = await handler(request)
    except web.HTTPError as error:
        body = msgspec.json.encode(Error(error.text or error.reason))
        error.headers.popall("Content-Type")
        response = web.json_response(body=body, status=error.status, headers=error.headers)
    response.headers.update(_HEADERS)
    return response


def changes(old: Parts, new: Parts) -> dict[str, Any]:
    """Return the parts of `new` that differ from `old`.

    Of a table, only the entries that differ are given, with None for those that are gone.
    """
    changed = {}
    for name, part in new.items():
        if name not in old:
            changed[name] = part
        elif part is not old[name] and part != old[name]:
            changed[name] = _changed_entries(old[name], part) if name in _TABLES else part
    return changed


def _changed_entries(old: Parts, new: Parts) -> dict[str, Any]:
    gone = dict.fromkeys(old.keys() - new.keys())
    return gone | {key: entry for key, entry in new.items() if entry != old.get(key)}


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name.strip("[]"))
    except ValueError:
        return False
    return True


def _tls(certificate: str) -> ssl.SSLContext:
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(certificate)
    except OSError as error:
        raise InputError(
            f"parameter certificate: {certificate} is no certificate and key: {error.strerror}"
        ) from None
    return context
