"""Plans, schedules and progress as messages."""

from __future__ import annotations

import math

from mupmp_planner import msg

from ...fleet.dispatch.plan_run import PlanRun
from ...fleet.scheduling.schedule import Schedule
from ...planning import Plan
from .inputs import header, slot_to_msg


def plan_to_msg(plan: Plan) -> msg.Plan:
    return msg.Plan(
        status=plan.status.value,
        reason=plan.reason,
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


def schedule_to_msg(schedule: Schedule) -> msg.Schedule:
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
    """`plan` is that of the run, converted once."""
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
        plan=plan,
    )
