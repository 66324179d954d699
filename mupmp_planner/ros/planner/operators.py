"""The services by which operators approve, pause, resume, start and clear faults."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node
from std_srvs.srv import Trigger

from mupmp_planner.srv import ClearFault, Operate

from ...dispatch.sorter import Sorter
from .. import topics
from .wiring import Wiring

Request = Operate.Request
_LONGEST = 128  # characters of a name


def serve_operators(node: Node, wiring: Callable[[], Wiring | None]) -> None:
    """`operate` takes every command, and the older ones have services of their own too."""

    def serve(command: str, request: Any, response: Any) -> Any:
        if command:
            request = Request(command=command, robot=getattr(request, "robot", ""))
        if (current := wiring()) is None:
            response.message = "the node is not configured"
        elif request.command not in _COMMANDS:
            response.message = f"command: must be one of {', '.join(_COMMANDS)}"
        elif max(len(request.robot), len(request.issuer), len(request.plan_id)) > _LONGEST:
            response.message = f"robot, issuer and plan_id: at most {_LONGEST} characters"
        else:
            operation = _COMMANDS[request.command]
            response.success, response.message = operation(current.sorter, request, current.now())
            current.step()
        return response

    node.create_service(Operate, topics.OPERATE, partial(serve, ""))
    for command in (Request.PAUSE, Request.RESUME, Request.START_NOW, Request.CLEAR_FAULT):
        kind = ClearFault if command == Request.CLEAR_FAULT else Trigger
        node.create_service(kind, f"mupmp_planner/{command}", partial(serve, command))


def _approve(sorter: Sorter, request: Request, now: float) -> tuple[bool, str]:
    blocked_reason = sorter.approve(request.plan_id, now, request.issuer)
    return blocked_reason is None, blocked_reason or "approved"


def _pause(sorter: Sorter, request: Request, now: float) -> tuple[bool, str]:
    sorter.pause(now, request.issuer)
    return True, "paused; robots that have picked finish their moves, and the others turn back"


def _resume(sorter: Sorter, request: Request, now: float) -> tuple[bool, str]:
    blocked_reason = sorter.resume(now, request.issuer, request.pause_id)
    return blocked_reason is None, blocked_reason or "resumed"


def _start_now(sorter: Sorter, request: Request, now: float) -> tuple[bool, str]:
    blocked_reason = sorter.start_now(now, request.issuer)
    return blocked_reason is None, blocked_reason or "starting"


def _clear_fault(sorter: Sorter, request: Request, now: float) -> tuple[bool, str]:
    count = sorter.clear_faults(request.robot, now, request.issuer, request.fault_ids)
    if count:
        return True, f"faults cleared: {count}"
    if stale_reason := sorter.stock_stale_reason(now):
        return False, f"occupancy must first show where the load is, but {stale_reason}"
    return False, "that fault is no longer open" if request.fault_ids else "there is no such fault"


_COMMANDS = {
    Request.APPROVE: _approve,
    Request.PAUSE: _pause,
    Request.RESUME: _resume,
    Request.START_NOW: _start_now,
    Request.CLEAR_FAULT: _clear_fault,
}
