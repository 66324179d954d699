"""The `plan` service: a bounded queue in front of a solver process of its own."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.task import Future

from mupmp_planner.srv import PlanMoves

from ...fleet.dispatch.commands import StartPlanning
from ...fleet.dispatch.plan_run import summary
from ...planning import Options
from ...warehouse import InputError
from ..conversions.inputs import occupancy_from_msg, priorities_from_msg
from ..conversions.plans import plan_to_msg, schedule_to_msg
from .solver_process import Answer, Task
from .wiring import Wiring

Response = PlanMoves.Response


class _NotReady(Exception):
    pass


class PlanService:
    def __init__(self, node: Node, wiring: Callable[[], Wiring | None]) -> None:
        """`wiring` gives None while the node is not active."""
        self._node, self._wiring = node, wiring
        group = ReentrantCallbackGroup()  # requests wait side by side
        serve: Any = self._serve  # rclpy awaits a coroutine, though its types do not say so
        node.create_service(PlanMoves, "mupmp_planner/plan", serve, callback_group=group)

    async def _serve(self, request: PlanMoves.Request, response: Response) -> Response:
        if (wiring := self._wiring()) is None:
            return _refuse(response, Response.NOT_READY, "the node is not active")
        if (waiting := len(wiring.advisor)) >= wiring.settings.max_requests:
            return _refuse(response, Response.BUSY, f"busy: {waiting} requests are in the queue")
        try:
            task = _task(request, wiring)
        except InputError as error:
            return _refuse(response, Response.BAD_REQUEST, str(error))
        except _NotReady as error:
            return _refuse(response, Response.NOT_READY, str(error))
        done = Future(executor=self._node.executor)
        wiring.advisor.submit(task, done.set_result)
        answer: Answer = await done
        if answer.plan is None:
            code = Response.BAD_REQUEST if answer.bad_input else Response.FAILED
            return _refuse(response, code, answer.cause)
        response.success, response.message = True, summary(answer.plan)
        response.plan = plan_to_msg(answer.plan)
        if answer.schedule:
            response.schedule = schedule_to_msg(answer.schedule)
        if not isinstance(task.stock, str):
            snapshot = task.stock.snapshot
            response.session, response.revision = snapshot.session, snapshot.revision
        return response


def _refuse(response: Response, code: int, cause: str) -> Response:
    response.error_code, response.message = code, cause
    return response


def _task(request: PlanMoves.Request, wiring: Wiring) -> Task:
    settings, sorter = wiring.settings, wiring.sorter
    options = Options(
        solver=request.solver or settings.solver,
        time_limit=request.time_limit or settings.time_limit,
        fixed_lanes=request.fixed_lanes,
        max_moves=request.max_moves or None,
        window=request.window or None,
        robots=request.robots or 1,
        timing=settings.timing,
    )
    if request.time_limit > settings.max_time_limit:
        raise InputError(f"time_limit: at most {settings.max_time_limit:g} s (max_time_limit)")
    own_stock, own_order = bool(request.occupancy.load_ids), bool(request.priorities.load_ids)
    if request.scenario:
        if own_stock or own_order:
            raise InputError("give either a scenario, or occupancy and priorities")
        return Task(request.scenario, options, request.robots > 0)
    order = priorities_from_msg(request.priorities) if own_order else sorter.priorities
    if own_stock:
        snapshot = occupancy_from_msg(request.occupancy)
    elif doubt := sorter.stock.doubt(wiring.now(), settings.occupancy_timeout):
        raise _NotReady(doubt)
    else:
        snapshot = sorter.closed_snapshot()
    if order is None:
        raise _NotReady("no priorities have arrived")
    stock = StartPlanning(snapshot, order, settings.due_tolerance, options)
    return Task(stock, options, request.robots > 0)
