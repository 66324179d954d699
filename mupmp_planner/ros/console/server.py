"""The web server: the page, a WebSocket that keeps it current, and commands. It knows no ROS."""

from __future__ import annotations

import asyncio
import hmac
import ipaddress
import re
import ssl
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Annotated, Any, Literal

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler

from ...view.page import document
from ...warehouse import InputError
from ..isolation import is_loopback
from .board import ConsoleSettings

Parts = Mapping[str, Any]

_BEAT = 0.25  # seconds between messages to a page, which takes silence for a lost connection
_PING = 10.0  # seconds after which a tablet that has gone to sleep is asked whether it is there
_MOST_BYTES = 8192  # that a page may send at once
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
_ANSWERS = {"approve": "plan_id", "resume": "pause_id", "clear_fault": "fault_id"}
_Line = Annotated[str, msgspec.Meta(max_length=256, pattern=r"\A[^\x00-\x1f]*\Z")]


class Command(msgspec.Struct, forbid_unknown_fields=True):
    command: Literal["approve", "pause", "resume", "clear_fault"]
    secret: str = ""
    operator: _Line = ""  # as they name themselves
    plan_id: _Line = ""
    pause_id: _Line = ""
    fault_id: _Line = ""

    def __post_init__(self) -> None:
        # Without the id, the planner would end any pause or clear every fault.
        if (name := _ANSWERS.get(self.command)) and not getattr(self, name):
            raise ValueError(f"{self.command} needs the {name} that the operator saw")


class Server:
    """Serves from a thread of its own, which calls `parts`. `operate` may block.

    `operate` gets a command and who gave it, and returns whether it was done and in what words.
    """

    def __init__(
        self,
        settings: ConsoleSettings,
        parts: Callable[[], Parts],
        operate: Callable[[Command, str], tuple[bool, str]],
    ) -> None:
        self._parts, self._operate, self._secret = parts, operate, settings.read_secret()
        self._settings = settings
        scripts = ("connection.js", "commands.js", "shift.js", "console_page.js")
        facts = {"readOnly": self._secret is None}
        self._html = document("console", scripts, facts, connects=True)
        app = web.Application(middlewares=[self._admit], client_max_size=_MOST_BYTES)
        app.router.add_get("/", self._page)
        app.router.add_get("/live", self._live)
        app.router.add_post("/command", self._command)
        self._runner = web.AppRunner(app, access_log=None, shutdown_timeout=_BEAT)
        self._loop = asyncio.new_event_loop()
        self.url = self._loop.run_until_complete(self._listen(settings))
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def close(self) -> None:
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
        return f"http{'s' * bool(tls)}://{f'[{host}]' if ':' in host else host}:{port}/"

    @web.middleware
    async def _admit(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """Refuses other sites' pages, and other computers unless they come as the settings say."""
        settings, name = self._settings, re.sub(r":\d+$", "", request.host.lower())
        # Another site may ask across origins, or have its own name lead to this address.
        if name not in {"localhost", *settings.names} and not _is_address(name):
            raise web.HTTPForbidden(text="The console's host_names does not list this name.")
        own = (f"{scheme}://{request.host}" for scheme in ("http", "https"))
        if "Origin" in request.headers and request.headers["Origin"] not in own:
            raise web.HTTPForbidden(text="Only the console's own page may ask.")
        is_local = is_loopback(name) and not any(x in request.headers for x in _PROXY_HEADERS)
        if not is_local and not settings.allow_insecure:
            if not settings.is_guarded:
                raise web.HTTPForbidden(
                    text="Behind a proxy, the console needs host_names and a secret_file."
                )
            if request.headers.get("X-Forwarded-Proto", request.scheme) != "https":
                raise web.HTTPForbidden(
                    text="The console needs HTTPS. A proxy must send X-Forwarded-Proto: https."
                )
        return await handler(request)

    async def _page(self, request: web.Request) -> web.Response:
        return web.Response(text=self._html, content_type="text/html", headers=_HEADERS)

    async def _live(self, request: web.Request) -> web.WebSocketResponse:
        socket = web.WebSocketResponse(heartbeat=_PING, max_msg_size=_MOST_BYTES)
        await socket.prepare(request)
        if self._settings.is_guarded and not await self._gives_secret(socket):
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
                    await socket.receive(_BEAT)
        return socket

    async def _gives_secret(self, socket: web.WebSocketResponse) -> bool:
        try:
            first = await asyncio.wait_for(socket.receive(), _SECRET_TIMEOUT)
        except asyncio.TimeoutError:
            return False
        return first.type is web.WSMsgType.TEXT and self._is_secret(first.data)

    def _is_secret(self, text: str) -> bool:
        secret = self._secret
        return secret is not None and hmac.compare_digest(text.encode(), secret.encode())

    async def _command(self, request: web.Request) -> web.Response:
        if self._secret is None:
            raise web.HTTPForbidden(text="This console is read-only: it has no secret_file.")
        if request.content_type != "application/json":  # which a form cannot send
            raise web.HTTPUnsupportedMediaType(text="A command is sent as application/json.")
        try:
            command = msgspec.json.decode(await request.read(), type=Command)
        except (msgspec.DecodeError, UnicodeError) as error:
            raise web.HTTPBadRequest(text=f"That is no command: {error}") from None
        if not self._is_secret(command.secret):
            raise web.HTTPUnauthorized(text="The secret is wrong.")
        issuer = ", ".join(filter(None, (command.operator.strip(), f"console at {request.remote}")))
        done, words = await asyncio.to_thread(self._operate, command, issuer)
        return web.Response(text=words, status=200 if done else 409, headers=_HEADERS)


def changes(old: Parts, new: Parts) -> dict[str, Any]:
    """The parts that differ. Of a table, the entries that do, with None for those that are gone."""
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
