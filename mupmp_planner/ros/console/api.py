"""Routes that take and give JSON within limits, and their OpenAPI description. It knows no ROS."""

from __future__ import annotations

import asyncio
import inspect
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from typing import Any, get_type_hints

import msgspec
from aiohttp import web

from ...version import VERSION
from .schema import Error

_BODY_TIMEOUT = 10.0  # seconds for a client to send its body
_REFERENCE = "#/components/schemas/{name}"
_METRICS_TYPE = "text/plain; version=0.0.4"
_ERRORS = {
    400: "The request is wrong, or past a limit.",
    401: "The secret is missing or wrong.",
    403: "The console has no secret, or may not be called in this way.",
    404: "There is no plan yet.",
    408: f"The body has not come within {_BODY_TIMEOUT:g} s.",
    409: "The planner has refused the command.",
    413: "The body is too large.",
    415: "The body is not declared as application/json.",
    429: "Too many requests are under way. Try again later.",
    502: "The solver has failed.",
    503: "The planner is not there, or not ready.",
    504: "The planner has not answered in time. It may still do what was asked.",
}


@dataclass
class Route:
    """One operation. The annotations and the docstring of `handler` describe it.

    The handler may take a `body`, which makes the method POST, a `query`, and the client's
    `address`. It returns a struct or Prometheus's text, or raises one of aiohttp's HTTP errors.
    """

    path: str
    handler: Callable[..., Awaitable[Any]]
    errors: tuple[int, ...] = ()  # the statuses that the handler raises, besides 503
    at_once: int = 8
    seconds: float = 5.0  # for the handler
    max_bytes: int = 2**17
    is_public: bool = False  # it never needs the secret

    def __post_init__(self) -> None:
        self._types = get_type_hints(self.handler, include_extras=True)
        self.method = "POST" if "body" in self._types else "GET"
        self._under_way = 0

    async def answer(self, request: web.Request) -> web.Response:
        """Return the handler's answer to `request`, or raise an HTTP error."""
        if self._under_way >= self.at_once:
            raise web.HTTPTooManyRequests(text=f"The limit is {self.at_once} requests at once.")
        self._under_way += 1
        try:
            arguments = await self._arguments(request)
            answer = await asyncio.wait_for(self.handler(**arguments), self.seconds)
        except asyncio.TimeoutError:
            raise web.HTTPGatewayTimeout(text=_ERRORS[504]) from None
        finally:
            self._under_way -= 1
        if isinstance(answer, bytes):
            return web.Response(body=answer, headers={"Content-Type": _METRICS_TYPE})
        return web.json_response(body=msgspec.json.encode(answer))

    def describe(self, schema_of: Callable[[Any], dict[str, Any]]) -> dict[str, Any]:
        """Return the OpenAPI operation. `schema_of` gives the JSON Schema of a type."""

        def content(kind: Any) -> dict[str, Any]:
            media = _METRICS_TYPE if kind is bytes else "application/json"
            return {"content": {media: {"schema": schema_of(str if kind is bytes else kind)}}}

        operation: dict[str, Any] = {
            "operationId": self.handler.__name__,
            "summary": inspect.getdoc(self.handler),
            "description": f"At most {self.at_once} at once, each for {self.seconds:g} s.",
        }
        errors = {403, 429, 503, *self.errors}
        if not self.is_public:
            operation["security"] = [{"secret": []}] + ([{}] if self.method == "GET" else [])
            errors.add(401)
        if "body" in self._types:
            operation["description"] += f" The body may have {self.max_bytes:,} bytes."
            operation["requestBody"] = {"required": True, **content(self._types["body"])}
            errors |= {400, 408, 413, 415}
        if "query" in self._types:
            (query,) = msgspec.json.schema(self._types["query"])["$defs"].values()
            operation["description"] += f" {query['description']}"
            operation["parameters"] = [
                {"name": name, "in": "query", "schema": schema}
                for name, schema in query["properties"].items()
            ]
            errors.add(400)
        operation["responses"] = {
            "200": {"description": "Success.", **content(self._types["return"])},
            **{str(x): {"description": _ERRORS[x], **content(Error)} for x in sorted(errors)},
        }
        return operation

    async def _arguments(self, request: web.Request) -> dict[str, Any]:
        types, arguments = self._types, {"address": request.remote}
        try:
            if "query" in types:
                query = dict(request.query)
                arguments["query"] = msgspec.convert(query, types["query"], strict=False)
            if "body" in types:
                arguments["body"] = msgspec.json.decode(
                    await self._read(request), type=types["body"]
                )
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            raise web.HTTPBadRequest(text=str(error)) from None
        return {name: value for name, value in arguments.items() if name in types}

    async def _read(self, request: web.Request) -> bytes:
        if request.content_type != "application/json":  # which a form cannot send
            raise web.HTTPUnsupportedMediaType(text="Send Content-Type: application/json.")
        if (size := request.content_length or 0) > self.max_bytes:
            raise web.HTTPRequestEntityTooLarge(self.max_bytes, size)
        try:
            reading = request.clone(client_max_size=self.max_bytes + 1).read()
            body = await asyncio.wait_for(reading, _BODY_TIMEOUT)
        except (asyncio.TimeoutError, ConnectionError):
            raise web.HTTPRequestTimeout(text=_ERRORS[408]) from None
        return body.removeprefix(b"\xef\xbb\xbf")  # Windows programs begin with a byte order mark


def describe(routes: Sequence[Route]) -> dict[str, Any]:
    """Return the OpenAPI document for `routes`."""
    schemas: dict[str, Any] = {}

    def schema_of(kind: Any) -> dict[str, Any]:
        (schema,), used = msgspec.json.schema_components([kind], ref_template=_REFERENCE)
        schemas.update(used)
        return schema

    paths: dict[str, dict[str, Any]] = {route.path: {} for route in routes}
    for route in routes:
        paths[route.path][route.method.lower()] = route.describe(schema_of)
    return {
        "openapi": "3.1.0",
        "info": {"title": "mupmp_planner", "version": VERSION},
        "paths": paths,
        "components": {
            "schemas": schemas,
            "securitySchemes": {"secret": {"type": "http", "scheme": "bearer"}},
        },
    }
