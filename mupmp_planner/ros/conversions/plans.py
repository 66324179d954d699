"""Plans, advice, events, diagnostics and the moves under way, as messages."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from mupmp_planner import msg

from ...demand.advice import Advice
from ...demand.allocation import Allocation, Shortage
from ...dispatch.approvals import Approval
from ...dispatch.inputs import NO_GOODS, Goods
from ...dispatch.plan_run import Assignment, PlanRun, move_id
from ...dispatch.status import Event
from ...fleet.forklift import Job, Stop
from ...fleet.scheduling.schedule import Schedule
from ...planning import Plan
from ...planning.result import ONE_SIDE
from ...warehouse import Layout, Timing
from ...warehouse.bins import LocationCodes
from .inputs import header, time_to_msg
from .jobs import job_to_msg, position_to_msg, stop_to_msg
from .stock import slot_to_msg


def plan_to_msg(plan: Plan) -> msg.Plan:
    """Return the message for `plan`."""
    # The message has no field for what limits the status and bounds, so `reason` says it.
    qualified = plan.sorts and plan.moves and plan.one_side
    claim = f"status and bounds hold {ONE_SIDE}" if qualified else plan.reason
    return msg.Plan(
        status=plan.status.value,
        reason="; ".join(filter(None, (claim, *plan.warnings))),
        solver=plan.solver,
        lanes_fixed=plan.lanes_fixed,
        budgeted=plan.budgeted,
        move_count=plan.move_count,
        distance=float(plan.distance),
        moves_bound=plan.bounds.moves or 0,
        distance_bound=float(plan.bounds.distance or 0),
        blocking_before=plan.blocking_before,
        blocking_after=plan.blocking_after,
        seconds=plan.seconds,
        moves=[
            msg.PlannedMove(
                load=move.load,
                source=slot_to_msg(move.source.slot),
                source_side=move.source.side.value,
                target=slot_to_msg(move.target.slot),
                target_side=move.target.side.value,
                distance=float(move.distance),
                after=move.after,
            )
            for move in plan.moves
        ],
        buried_loads=[each.load for each in plan.buried],
        buried_reasons=[each.reason for each in plan.buried],
    )


def details_to_msg(
    plan: Plan,
    name: str,
    layout: Layout,
    codes: LocationCodes,
    goods: Mapping[str, Goods],
    timing: Timing,
    pose_error: str = "",
) -> msg.PlanDetails:
    """Return the details of `plan`, whose id is `name`, with each move as a job.

    The jobs get their poses from `layout`, their locations from `codes`, their articles from
    `goods` and their seconds from `timing`. A `pose_error` becomes a warning, and the poses NaN.
    """
    jobs = [
        msg.PlannedJob(
            id=move_id(name, index),
            after=[move_id(name, earlier) for earlier in move.after],
            job=job_to_msg(Job.of(layout, move, with_poses=not pose_error)),
            source_location=codes.code(move.source.slot),
            target_location=codes.code(move.target.slot),
            sku=goods.get(move.load, NO_GOODS).sku,
            batch=goods.get(move.load, NO_GOODS).batch,
            # Not `timing.move`, which would search for a route that the plan has measured.
            seconds=move.distance / timing.speed
            + sum(timing.visit(layout, end) for end in (move.source, move.target)),
        )
        for index, move in enumerate(plan.moves)
    ]
    return msg.PlanDetails(
        plan_id=name,
        sealed_before=plan.sealed_before,
        sealed_after=plan.sealed_after,
        one_side=plan.one_side,
        objective=plan.objective,
        time=float(sum(job.seconds for job in jobs)),
        time_bound=float(plan.bounds.time or 0),
        horizon=float(plan.horizon or 0),
        newly_buried=plan.newly_buried,
        warnings=[*plan.warnings, pose_error] if pose_error else plan.warnings,
        jobs=jobs,
    )


def allocation_to_msg(
    allocation: Sequence[Allocation], short: Sequence[Shortage], plan_id: str
) -> msg.Allocation:
    """Return the message for `allocation` and what is `short`, under the plan `plan_id`."""
    return msg.Allocation(
        plan_id=plan_id,
        orders=[each.order for each in allocation],
        loads=[each.load for each in allocation],
        short_orders=[each.order for each in short],
        short_skus=[each.sku for each in short],
        short_pallets=[each.pallets for each in short],
        short_reasons=[each.reason for each in short],
    )


def advice_to_msg(
    advice: Advice, layout: Layout, codes: LocationCodes, with_poses: bool
) -> msg.PutAwayAdvice:
    """Return `advice` with its location `codes`, and `with_poses` its poses on `layout`."""
    slots = [
        msg.AdvisedSlot(
            stop=stop_to_msg(Stop.of(layout, choice.position, with_poses)),
            location=codes.code(choice.position.slot),
            reason=choice.reason,
        )
        for choice in advice.choices
    ]
    return msg.PutAwayAdvice(
        load=advice.load,
        slots=slots,
        reason="" if slots else advice.reason,
        expires=time_to_msg(advice.expires),
    )


def schedule_to_msg(schedule: Schedule) -> msg.Schedule:
    """Return the message for `schedule`. A move that it leaves out has NaN for its times."""
    count = len(schedule.entries) + len(schedule.left_out)
    robots, starts, ends = [0] * count, [math.nan] * count, [math.nan] * count
    for entry in schedule.entries:
        robots[entry.move] = entry.robot
        starts[entry.move], ends[entry.move] = float(entry.start), float(entry.end)
    return msg.Schedule(
        robot_count=schedule.robots,
        makespan=float(schedule.makespan),
        lower_bound=float(schedule.lower_bound),
        robots=robots,
        starts=starts,
        ends=ends,
    )


def progress_to_msg(run: PlanRun, plan: msg.Plan, now: float) -> msg.CurrentPlan:
    """Return the progress of `run` at `now`. `plan` is the run's plan, converted once."""
    return msg.CurrentPlan(
        header=header(now),
        number=run.number,
        state=run.state.value,
        cause=run.cause,
        session=run.basis.snapshot.session,
        revision=run.basis.snapshot.revision,
        moves_done=run.done,
        move_states=[int(state) for state in run.moves],
        move_robots=run.robots,
        awaiting_approval=sorted(run.unapproved),
        plan=plan,
    )


def event_to_msg(event: Event) -> msg.Event:
    """Return the message for `event`."""
    message = msg.Event(
        header=header(event.time),
        session=event.session,
        sequence=event.sequence or 0,
        kind=event.kind.value,
        text=event.text,
        plan_id=event.plan_id,
        issuer=event.issuer,
        approval_id=event.approval_id,
        move_id=event.move_id,
        load=event.load,
        robot=event.robot,
        source_location=event.source_code,
        target_location=event.target_code,
        sent=time_to_msg(event.sent_at),
        picked=time_to_msg(event.picked_at),
    )
    if event.source and event.target:
        message.source = slot_to_msg(event.source.slot)
        message.target = slot_to_msg(event.target.slot)
    return message


def approval_to_msg(approval: Approval) -> msg.Approval:
    """Return the message for `approval`."""
    return msg.Approval(
        id=approval.id,
        issuer=approval.issuer,
        until=time_to_msg(approval.until),
        area=approval.area,
        plan_id=approval.plan_id,
        moves_left=approval.moves_left,
    )


def assignment_to_msg(assignment: Assignment, layout: Layout) -> msg.MoveInHand:
    """Return the message for `assignment`, a move on `layout` that is under way or has a fault."""
    move, fault = assignment.move, assignment.fault
    return msg.MoveInHand(
        id=assignment.move_id,
        load=move.load,
        robot=assignment.driver,
        source=position_to_msg(move.source),
        target=position_to_msg(move.target),
        phase=int(assignment.phase or 0),
        fault=fault.value if fault else "",
        cause=assignment.cause if fault else "",
        fault_id=assignment.fault_id,
        waiting=assignment.waiting,
        source_location=layout.codes.code(move.source.slot),
        target_location=layout.codes.code(move.target.slot),
    )


def diagnostics_to_msg(
    name: str, level: bytes, text: str, values: Mapping[str, object], now: float
) -> DiagnosticArray:
    """Return the entry `name` for /diagnostics at `now`, with its `level`, `text` and `values`."""
    pairs = [KeyValue(key=key, value=_as_text(value)) for key, value in values.items()]
    status = DiagnosticStatus(
        level=level, name=name, message=text, hardware_id="mupmp_planner", values=pairs
    )
    return DiagnosticArray(header=header(now), status=[status])


def _as_text(value: object) -> str:
    if isinstance(value, float):
        return "never" if math.isnan(value) else f"{value:.1f}"
    return str(value)
