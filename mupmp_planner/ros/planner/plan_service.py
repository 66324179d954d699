"""The services `plan` and `plan_jobs`: a bounded queue in front of a solver process of its own."""

from __future__ import annotations

import uuid
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timezone
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.task import Future

from mupmp_planner import msg
from mupmp_planner.srv import PlanJobs, PlanMoves

from ...dispatch.inputs import Priorities
from ...dispatch.live_stock import DemandTerms, LiveStock
from ...dispatch.plan_run import plan_id, summary
from ...planning import Options
from ...warehouse import InputError, Slot
from ...warehouse.bins import LocationCodes
from .. import topics
from ..conversions import plans
from ..conversions.inputs import header, occupancy_from_msg, priorities_from_msg
from ..conversions.stock import orders_from_msg, stock_from_msg
from .wiring import Wiring
from .worker import Answer, Task

# The two types have the same codes, and the fields of the older one are read from either.
Response = PlanMoves.Response


class _NotReady(Exception):
    pass


class PlanService:
    def __init__(self, node: Node, wiring: Callable[[], Wiring | None]) -> None:
        """`wiring` gives None while the node is not active."""
        self._node, self._wiring = node, wiring
        group = ReentrantCallbackGroup()  # requests wait side by side
        serve: Any = self._serve  # rclpy awaits a coroutine, though its types do not say so
        node.create_service(PlanMoves, topics.PLAN, serve, callback_group=group)
        node.create_service(PlanJobs, topics.PLAN_JOBS, serve, callback_group=group)

    async def _serve(self, request: Any, response: Any) -> Any:
        if (wiring := self._wiring()) is None:
            return refuse(response, Response.NOT_READY, "the node is not active")
        if (waiting := len(wiring.service_planner)) >= wiring.settings.max_requests:
            return refuse(response, Response.BUSY, f"busy: {waiting} requests are in the queue")
        try:
            task = _task(request, wiring)
        except InputError as error:
            return refuse(response, Response.BAD_REQUEST, str(error))
        except _NotReady as error:
            return refuse(response, Response.NOT_READY, str(error))
        done = Future(executor=self._node.executor)
        wiring.service_planner.submit(task, done.set_result)
        answer: Answer = await done
        if (plan := answer.plan) is None:
            code = Response.BAD_REQUEST if answer.bad_input else Response.FAILED
            return refuse(response, code, answer.cause)
        response.success, response.message = True, summary(plan)
        response.plan = plans.plan_to_msg(plan)
        if plan.schedule and request.robots:
            response.schedule = plans.schedule_to_msg(plan.schedule)
        if not isinstance(task.stock, str):
            snapshot = task.stock.snapshot
            response.session, response.revision = snapshot.session, snapshot.revision
        if isinstance(response, PlanJobs.Response):
            name, sorter = plan_id(plan.moves, uuid.uuid4().hex), wiring.sorter
            layout = answer.layout or sorter.layout
            codes = LocationCodes() if answer.layout else sorter.codes
            fault = sorter.roster.pose_fault(layout)
            response.details = plans.details_to_msg(
                plan, name, layout, codes, answer.goods, task.options.timing, fault
            )
            response.allocation = plans.allocation_to_msg(plan.allocation, plan.short, name)
            response.details.header = response.allocation.header = header(wiring.now())
        return response


def refuse(response: Any, code: int, cause: str) -> Any:
    response.error_code, response.message = code, cause
    return response


def _task(request: Any, wiring: Wiring) -> Task:
    settings, sorter, now = wiring.settings, wiring.sorter, wiring.now()
    if request.time_limit > settings.max_time_limit:
        raise InputError(f"time_limit: at most {settings.max_time_limit:g} s (max_time_limit)")
    objective, horizon = getattr(request, "objective", ""), getattr(request, "horizon", 0.0)
    options = Options(
        solver=request.solver or settings.solver,
        time_limit=request.time_limit or settings.time_limit,
        fixed_lanes=request.fixed_lanes,
        max_moves=request.max_moves or None,
        window=request.window or None,
        robots=request.robots or 1,
        timing=settings.timing,
        objective=objective or settings.objective,
        horizon=horizon or None,
        schedule=request.robots > 0,
    )
    options = replace(options, any_side=settings.any_side and not options.lanes_fixed)
    stock = request.stock if isinstance(request, PlanJobs.Request) else request.occupancy
    orders = getattr(request, "orders", msg.Orders())
    own_demand = request.priorities.load_ids or orders.lines
    if request.scenario:
        if stock.load_ids or own_demand:
            raise InputError("give either a scenario, or occupancy and priorities")
        return Task(request.scenario, options, sorter.stock.articles)
    if request.priorities.load_ids and orders.lines:
        raise InputError("give either priorities or orders")
    state = sorter.request(options, now)
    if orders.lines:
        state = replace(state, priorities=Priorities(), orders=orders_from_msg(orders).orders)
    elif own_demand:
        state = replace(state, priorities=priorities_from_msg(request.priorities), orders=())
    live, terms = sorter.stock, DemandTerms(state.priorities, state.orders, state.issue)
    if isinstance(stock, msg.Stock) and stock.load_ids:
        live = LiveStock(live.layout, live.codes, live.articles, live.zone)
        live.set_terms(terms)
        live.update(stock_from_msg(stock, live.codes), now)
        state = replace(state, snapshot=live.snapshot)
    elif stock.load_ids:
        live = LiveStock(live.layout)
        state = replace(state, snapshot=occupancy_from_msg(stock))
    elif stale_reason := sorter.stock_stale_reason(now):
        raise _NotReady(stale_reason)
    if not own_demand and sorter.priorities is None:
        raise _NotReady("no priorities have arrived")
    if not horizon and (state.orders or state.priorities.timed):
        horizon = settings.horizon
    start = datetime.fromtimestamp(now, timezone.utc) if horizon else None
    # The request's own demand may tell pallets apart that are interchangeable in the live one.
    unordered = live.closures(live.unordered_by(terms))
    slots = state.snapshot.closed | {Slot(*cell, 0) for cell in unordered}
    state = replace(state, snapshot=replace(state.snapshot, closed=slots))
    closed = (*(() if stock.load_ids else state.options.closed_because), *unordered.items())
    return Task(state, replace(options, horizon=horizon or None, now=start, closed_because=closed))
