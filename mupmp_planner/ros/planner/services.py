"""The planner's services: plans, put-away advice, past events and the operators' commands."""

from __future__ import annotations

import uuid
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timezone
from functools import partial
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.task import Future
from std_srvs.srv import Trigger

from mupmp_planner import msg
from mupmp_planner.srv import AdvisePutAway, ClearFault, ListEvents, Operate, PlanJobs, PlanMoves

from ...demand.advice import AT_DOCK
from ...demand.arrivals import MAX_PLANNED, Arrival
from ...dispatch.inputs import Priorities
from ...dispatch.live_stock import DemandTerms, LiveStock
from ...dispatch.plan_run import plan_id, summary
from ...dispatch.sorter import Sorter
from ...planning import Options
from ...warehouse import InputError, Load, Slot
from ...warehouse.bins import LocationCodes
from .. import topics
from ..conversions import inputs, plans, stock
from .runtime import Runtime
from .settings import NodeSettings
from .worker import Answer, Task

_MAX_ARRIVALS = 100  # in one request; some lorries' worth, and the node does nothing else meanwhile
_MAX_ALTERNATIVES = 20
_MAX_EVENTS = 1000
_MAX_NAME_LENGTH = 128
_Code = PlanMoves.Response  # the other services have the same error codes
_Command = Operate.Request
_OWN_SERVICES = {
    _Command.PAUSE: Trigger,
    _Command.RESUME: Trigger,
    _Command.START_NOW: Trigger,
    _Command.CLEAR_FAULT: ClearFault,
}
_COMMANDS = (_Command.APPROVE, _Command.APPROVE_SORTING, _Command.REVOKE, *_OWN_SERVICES)


class _NotReadyError(Exception):
    """An input that a request needs is missing or stale."""


class Services:
    """The services of `node`. `runtime` returns None while the node is not configured."""

    def __init__(self, node: Node, runtime: Callable[[], Runtime | None]) -> None:
        self._node, self._runtime = node, runtime
        group = ReentrantCallbackGroup()  # plan requests wait side by side
        plan: Any = self._plan  # rclpy awaits a coroutine, though its types do not say so
        node.create_service(PlanMoves, topics.PLAN, plan, callback_group=group)
        node.create_service(PlanJobs, topics.PLAN_JOBS, plan, callback_group=group)
        node.create_service(AdvisePutAway, topics.ADVISE_PUT_AWAY, self._advise)
        node.create_service(ListEvents, topics.LIST_EVENTS, self._list_events)
        node.create_service(Operate, topics.OPERATE, self._operate)
        for command, service_type in _OWN_SERVICES.items():
            callback = partial(self._operate_by_name, command)
            node.create_service(service_type, f"mupmp_planner/{command}", callback)

    async def _plan(self, request: Any, response: Any) -> Any:
        runtime = self._runtime()
        if not runtime or not runtime.active:
            return _refuse(response, _Code.NOT_READY, "the node is not active")
        queued = len(runtime.service_solver)
        if queued >= runtime.settings.max_requests:
            return _refuse(response, _Code.BUSY, f"busy: {queued} requests are in the queue")
        try:
            task = _task(request, runtime)
        except InputError as error:
            return _refuse(response, _Code.BAD_REQUEST, str(error))
        except _NotReadyError as error:
            return _refuse(response, _Code.NOT_READY, str(error))
        answered = Future(executor=self._node.executor)
        runtime.service_solver.submit(task, answered.set_result)
        answer: Answer = await answered
        plan = answer.plan
        if plan is None:
            code = _Code.BAD_REQUEST if answer.bad_input else _Code.FAILED
            return _refuse(response, code, answer.cause)
        response.success, response.message = True, summary(plan)
        response.plan = plans.plan_to_msg(plan)
        if plan.schedule and request.robots:
            response.schedule = plans.schedule_to_msg(plan.schedule)
        if not isinstance(task.stock, str):
            snapshot = task.stock.snapshot
            response.session, response.revision = snapshot.session, snapshot.revision
        if isinstance(response, PlanJobs.Response):
            name, sorter = plan_id(plan.moves, uuid.uuid4().hex), runtime.sorter
            layout = answer.layout or sorter.layout
            codes = LocationCodes() if answer.layout else sorter.codes
            pose_error = sorter.roster.pose_fault(layout)
            response.details = plans.details_to_msg(
                plan, name, layout, codes, answer.goods, task.options.timing, pose_error
            )
            response.allocation = plans.allocation_to_msg(plan.allocation, plan.short, name)
            response.details.header = response.allocation.header = inputs.header(runtime.now())
        return response

    def _advise(self, request: AdvisePutAway.Request, response: Any) -> Any:
        runtime = self._runtime()
        if not runtime or not runtime.active:
            return _refuse(response, _Code.NOT_READY, "the node is not active")
        sorter, now = runtime.sorter, runtime.now()
        if stale_reason := sorter.stock_stale_reason(now):
            return _refuse(response, _Code.NOT_READY, stale_reason)
        try:
            loads, planned = _arrivals(request), _planned(request)
            advice = runtime.put_away.advise(loads, now, request.alternatives, planned)
        except InputError as error:
            return _refuse(response, _Code.BAD_REQUEST, str(error))
        runtime.step()  # which writes the advice to the journal before it is given
        if runtime.journal.commit_failed:
            for each in advice:
                runtime.put_away.advisor.withdraw(each.load)
            return _refuse(response, _Code.NOT_READY, runtime.journal.fault)
        revisions = sorter.stock.revisions
        with_poses = not sorter.roster.pose_fault(sorter.layout)
        response.success = True
        response.session, response.revision = revisions.session, revisions.revision
        response.advice = [
            plans.advice_to_msg(each, sorter.layout, sorter.codes, with_poses) for each in advice
        ]
        return response

    def _list_events(self, request: ListEvents.Request, response: Any) -> Any:
        runtime, limit = self._runtime(), request.limit or _MAX_EVENTS
        if not runtime:
            return _refuse(response, _Code.NOT_READY, "the node is not configured")
        if limit > _MAX_EVENTS:
            return _refuse(response, _Code.BAD_REQUEST, f"limit: at most {_MAX_EVENTS}")
        try:
            events, kept = runtime.journal.events_since(
                request.session, request.sequence, limit + 1
            )
        except InputError as error:
            return _refuse(response, _Code.NOT_READY, str(error))
        response.success, response.events = True, list(map(plans.event_to_msg, events[:limit]))
        response.missed, response.more = bool(request.session) and not kept, len(events) > limit
        return response

    def _operate(self, request: Operate.Request, response: Any) -> Any:
        runtime = self._runtime()
        names = request.robot, request.issuer, request.plan_id, *request.area
        if not runtime:
            response.message = "the node is not configured"
        elif request.command not in _COMMANDS:
            response.message = f"command: must be one of {', '.join(_COMMANDS)}"
        elif max(map(len, names)) > _MAX_NAME_LENGTH:
            fields = "robot, issuer, plan_id and each code of area"
            response.message = f"{fields}: at most {_MAX_NAME_LENGTH} characters"
        else:
            response = _obey(runtime.sorter, request, runtime.now())
            runtime.step()
        return response

    def _operate_by_name(self, command: str, request: Any, response: Any) -> Any:
        robot = getattr(request, "robot", "")
        reply = self._operate(Operate.Request(command=command, robot=robot), Operate.Response())
        response.success, response.message = reply.success, reply.message
        return response


def _refuse(response: Any, code: int, cause: str) -> Any:
    response.error_code, response.message = code, cause
    return response


def _options(request: Any, settings: NodeSettings) -> Options:
    """Return a request's options. Only PlanJobs has an objective and a horizon."""
    if request.time_limit > settings.max_time_limit:
        raise InputError(f"time_limit: at most {settings.max_time_limit:g} s (max_time_limit)")
    options = Options(
        solver=request.solver or settings.solver,
        time_limit=request.time_limit or settings.time_limit,
        fixed_lanes=request.fixed_lanes,
        max_moves=request.max_moves or None,
        window=request.window or None,
        robots=request.robots or 1,
        timing=settings.timing,
        objective=getattr(request, "objective", "") or settings.objective,
        horizon=getattr(request, "horizon", 0.0) or None,
        schedule=request.robots > 0,
    )
    return replace(options, any_side=settings.any_side and not options.lanes_fixed)


def _task(request: Any, runtime: Runtime) -> Task:
    """Return what a request asks to plan: the live state, but for what the request brings."""
    settings, sorter, now = runtime.settings, runtime.sorter, runtime.now()
    options = _options(request, settings)
    if isinstance(request, PlanJobs.Request):
        own_stock, own_orders = request.stock, request.orders
    else:
        own_stock, own_orders = request.occupancy, msg.Orders()
    has_stock = bool(own_stock.load_ids)
    has_priorities, has_orders = bool(request.priorities.load_ids), bool(own_orders.lines)
    if request.scenario:
        if has_stock or has_priorities or has_orders:
            raise InputError("give either a scenario, or occupancy and priorities")
        return Task(request.scenario, options, sorter.stock.articles)
    if has_priorities and has_orders:
        raise InputError("give either priorities or orders")

    state = sorter.request(options, now)
    if has_orders:
        orders = inputs.orders_from_msg(own_orders).orders
        state = replace(state, priorities=Priorities(), orders=orders)
    elif has_priorities:
        state = replace(state, priorities=inputs.priorities_from_msg(request.priorities), orders=())
    live, terms = sorter.stock, DemandTerms(state.priorities, state.orders, state.issue)
    snapshot = state.snapshot
    if has_stock and isinstance(own_stock, msg.Stock):
        live = LiveStock(live.layout, live.codes, live.articles, live.zone)
        live.set_terms(terms)
        live.update(stock.stock_from_msg(own_stock, live.codes), now)
        snapshot = live.snapshot
    elif has_stock:
        live, snapshot = LiveStock(live.layout), stock.occupancy_from_msg(own_stock)
    elif stale_reason := sorter.stock_stale_reason(now):
        raise _NotReadyError(stale_reason)
    if not has_priorities and not has_orders and sorter.priorities is None:
        raise _NotReadyError("no priorities have arrived")

    horizon = options.horizon
    if not horizon and (state.orders or state.priorities.timed):
        horizon = settings.horizon or None
    # The request's own demand may tell pallets apart that are interchangeable in the live one,
    # and a bin of such pallets in an unknown order is closed.
    unordered = live.closures(live.unordered_by(terms))
    closed = snapshot.closed | {Slot(*cell, 0) for cell in unordered}
    live_closures = () if has_stock else state.options.closed_because
    options = replace(
        options,
        horizon=horizon,
        now=datetime.fromtimestamp(now, timezone.utc) if horizon else None,
        closed_because=(*live_closures, *unordered.items()),
    )
    return Task(replace(state, snapshot=replace(snapshot, closed=closed)), options)


def _arrivals(request: AdvisePutAway.Request) -> list[Load]:
    names = [load.id for load in request.loads]
    if len(names) > _MAX_ARRIVALS:
        raise InputError(f"loads: {len(names):,} loads, but the limit is {_MAX_ARRIVALS}")
    if request.alternatives > _MAX_ALTERNATIVES:
        raise InputError(f"alternatives: at most {_MAX_ALTERNATIVES}")
    inputs.check_unique("loads", names)
    return [
        Load(
            load.id,
            AT_DOCK,
            locked=load.locked,
            stackable=not load.unstackable,
            **stock.goods_from_msg(load)._asdict(),
        )
        for load in request.loads
    ]


def _planned(request: AdvisePutAway.Request) -> list[Arrival]:
    if len(request.planned) > MAX_PLANNED:
        count = len(request.planned)
        raise InputError(f"planned: {count:,} batches, but the limit is {MAX_PLANNED:,}")
    return [Arrival(x.sku, x.pallets, x.batch, x.type, x.time) for x in request.planned]


def _obey(sorter: Sorter, request: Operate.Request, now: float) -> Operate.Response:
    """Carry out an operator's command, and return the reply."""
    command, issuer = request.command, request.issuer
    if command == _Command.PAUSE:
        sorter.pause(now, issuer)
        return _reply(
            None, "paused; robots that have picked finish their moves, and the others turn back"
        )
    if command == _Command.APPROVE:
        return _reply(sorter.approve(request.plan_id, now, issuer), "approved", request.plan_id)
    if command == _Command.APPROVE_SORTING:
        try:
            approval = sorter.approve_sorting(request.duration, request.area, now, issuer)
        except InputError as error:
            return _reply(str(error))
        return _reply(None, f"approved {approval}", approval.id)
    if command == _Command.REVOKE:
        return _reply(sorter.revoke(request.approval_id, now, issuer), "revoked")
    if command == _Command.RESUME:
        return _reply(sorter.resume(now, issuer, request.pause_id), "resumed")
    if command == _Command.START_NOW:
        return _reply(sorter.start_now(now, issuer), "starting")
    if count := sorter.clear_faults(request.robot, now, issuer, request.fault_ids):
        return _reply(None, f"faults cleared: {count}")
    if stale_reason := sorter.stock_stale_reason(now):
        return _reply(f"occupancy must first show where the load is, but {stale_reason}")
    return _reply("that fault is no longer open" if request.fault_ids else "there is no such fault")


def _reply(refusal: str | None, done: str = "", approval_id: str = "") -> Operate.Response:
    if refusal:
        return Operate.Response(message=refusal)
    return Operate.Response(success=True, message=done, approval_id=approval_id)
