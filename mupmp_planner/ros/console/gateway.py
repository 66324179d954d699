"""The operations of the HTTP interface, each by way of the planner's services or the board."""

from __future__ import annotations

import asyncio
from typing import Any

import msgspec
from aiohttp import web
from rclpy.client import Client
from rclpy.node import Node

from mupmp_planner import srv

from .. import topics
from . import conversions, schema
from .api import Route
from .board import Board
from .metrics import exposition

_POLL_SECONDS = 0.01
_MAX_LINES = 50  # of an error; one mistake may give a line for each load
_Code = srv.PlanJobs.Response  # the other services have the same error codes
_REFUSALS = {
    _Code.BAD_REQUEST: web.HTTPBadRequest,
    _Code.NOT_READY: web.HTTPServiceUnavailable,
    _Code.BUSY: web.HTTPTooManyRequests,
    _Code.FAILED: web.HTTPBadGateway,
}


class Gateway:
    """Has the `routes`, whose handlers read `board` and call the planner through `node`.

    They run in the server's thread. Each route has its own limit, so plans never hold up a pause.
    """

    def __init__(self, node: Node, board: Board) -> None:
        self._board = board
        self._plan = node.create_client(srv.PlanJobs, topics.PLAN_JOBS)
        self._advise = node.create_client(srv.AdvisePutAway, topics.ADVISE_PUT_AWAY)
        self._events = node.create_client(srv.ListEvents, topics.LIST_EVENTS)
        self._operate = node.create_client(srv.Operate, topics.OPERATE)
        self.routes = [
            Route("/api/plan", self.plan, (502, 504), at_once=2, seconds=150, max_bytes=2**23),
            Route("/api/advice", self.advise, (504,), at_once=4, seconds=15),
            Route("/api/commands", self.command, (409, 504)),
            Route("/api/status", self.status),
            Route("/api/current_plan", self.current_plan, (404,)),
            Route("/api/events", self.events, (504,), at_once=4),
            Route("/health", self.health, is_public=True),
            Route("/metrics", self.metrics),
        ]

    async def plan(self, body: schema.PlanRequest) -> schema.Plan:
        """Plan the live stock, or the one in the request. This moves nothing."""
        reply = await _result(self._plan, conversions.plan_request(body))
        return conversions.plan(reply.plan, reply.details, reply.allocation, reply.schedule)

    async def advise(self, body: schema.AdviceRequest) -> schema.AdviceList:
        """Name slots for arriving loads."""
        reply = await _result(self._advise, conversions.advice_request(body))
        return schema.AdviceList(list(map(conversions.advice, reply.advice)))

    async def command(self, body: schema.AnyCommand, address: str) -> schema.Outcome:
        """Give an operator's command."""
        fields = {name: x for name, x in msgspec.to_builtins(body).items() if x is not None}
        issuer = ", ".join(filter(None, (fields.pop("operator").strip(), f"console at {address}")))
        faults = [fields.pop("fault_id")] if "fault_id" in fields else []
        request = srv.Operate.Request(**fields, fault_ids=faults, issuer=issuer)
        reply = await _call(self._operate, request)
        if not reply.success:
            raise web.HTTPConflict(text=reply.message)
        return schema.Outcome(reply.message, reply.approval_id)

    async def status(self) -> schema.PlannerStatus:
        """Say what the planner does, or why it does not sort."""
        self._need_planner()
        return conversions.status(self._board.status, self._board.connector)

    async def current_plan(self) -> schema.CurrentPlan:
        """Give the plan in force, or else the last one, and its progress."""
        self._need_planner()
        board = self._board
        status, run, details = board.status, board.run, board.details
        if not status.plan_id:
            raise web.HTTPNotFound(text="There is no plan yet.")
        if (details.plan_id, details.number) != (status.plan_id, run.number):
            raise web.HTTPServiceUnavailable(text="The plan is being renewed.")
        return conversions.current_plan(run, details, board.allocation)

    async def events(self, query: schema.EventQuery) -> schema.EventList:
        """List the events since a given one."""
        session, _, sequence = query.after.partition("-")
        request = srv.ListEvents.Request(
            session=session, sequence=int(sequence or 0), limit=query.limit
        )
        reply = await _result(self._events, request)
        events = list(map(conversions.event, reply.events))
        known = "" if reply.missed else query.after
        return schema.EventList(
            events, events[-1].id if events else known, reply.more, reply.missed
        )

    async def health(self) -> schema.Health:
        """Answer 200 if nothing needs a person, and otherwise 503 with the causes."""
        board = self._board
        if causes := " ".join(filter(None, board.checks().values())):
            raise web.HTTPServiceUnavailable(text=causes)
        connector = board.connector
        warns = {
            "The planner has a warning.": board.status.warnings,
            "The WMS connector has a warning.": connector and connector.level == "warning",
        }
        return schema.Health([text for text, applies in warns.items() if applies])

    async def metrics(self) -> bytes:
        """Give the metrics for Prometheus."""
        return exposition(self._board)

    def _need_planner(self) -> None:
        if cause := self._board.silence():
            raise web.HTTPServiceUnavailable(text=cause)


async def _call(client: Client, request: Any) -> Any:
    """Return the reply, which the node's thread receives. The route limits the time."""
    if not client.service_is_ready():
        raise web.HTTPServiceUnavailable(text="The planner cannot be reached.")
    future = client.call_async(request)
    try:
        while not future.done():
            if not client.service_is_ready():
                raise web.HTTPGatewayTimeout(text="The planner has gone without an answer.")
            await asyncio.sleep(_POLL_SECONDS)
    finally:
        client.remove_pending_request(future)
    return future.result()


async def _result(client: Client, request: Any) -> Any:
    """As `_call`, but raise the HTTP error for a reply's error code."""
    reply = await _call(client, request)
    if not reply.success:
        faults = reply.message.splitlines()
        if len(faults) > _MAX_LINES:
            faults[_MAX_LINES:] = [f"and {len(faults) - _MAX_LINES:,} more"]
        raise _REFUSALS[reply.error_code](text="\n".join(faults))
    return reply
