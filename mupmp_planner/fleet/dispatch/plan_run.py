"""A plan and how far it has got."""

from __future__ import annotations

from collections.abc import Iterator
from enum import Enum, IntEnum

from ...planning import Plan
from ...warehouse import Cell, Layout
from .commands import StartPlanning


class MoveState(IntEnum):
    PENDING = 0
    ACTIVE = 1  # sent to a robot, and not yet confirmed by occupancy
    DONE = 2
    FAILED = 3


class RunState(str, Enum):
    ADVICE = "advice"
    RUNNING = "running"
    STOPPING = "stopping"
    STOPPED = "stopped"
    FINISHED = "finished"


class PlanRun:
    def __init__(self, number: int, plan: Plan, basis: StartPlanning, advice: bool) -> None:
        self.number = number
        self.plan = plan
        self.basis = basis
        self.advice = advice
        self.moves = [MoveState.PENDING] * len(plan.moves)
        self.robots = [""] * len(plan.moves)
        self.cause = ""  # why no further move is begun
        self.version = 0  # grows with every change, for those who publish the progress

    @property
    def done(self) -> int:
        return self.moves.count(MoveState.DONE)

    @property
    def state(self) -> RunState:
        if self.done == len(self.moves):
            return RunState.FINISHED
        if self.advice:
            return RunState.ADVICE
        if not self.cause:
            return RunState.RUNNING
        return RunState.STOPPING if MoveState.ACTIVE in self.moves else RunState.STOPPED

    def mark(self, index: int, state: MoveState, robot: str = "") -> None:
        self.moves[index], self.robots[index] = state, robot
        self.version += 1

    def stop(self, cause: str) -> None:
        self.cause = cause
        self.version += 1

    def ready(self) -> Iterator[int]:
        """The pending moves that wait for no other, in the plan's order."""
        states = self.moves
        for index, move in enumerate(self.plan.moves):
            if states[index] is MoveState.PENDING and all(
                states[earlier] is MoveState.DONE for earlier in move.after
            ):
                yield index

    def watched(self, layout: Layout) -> set[Cell]:
        """The cells whose loads decide whether the pending moves are possible and worthwhile."""
        return {
            cell
            for move, state in zip(self.plan.moves, self.moves, strict=True)
            if state is MoveState.PENDING
            for end in (move.source, move.target)
            for cell in layout.corridors[layout.access_point(end)]
        }


def summary(plan: Plan) -> str:
    """A plan in one line, for logs and diagnostics."""
    if plan.sorts and not plan.moves:
        return "nothing blocks"
    moves = "1 move" if plan.move_count == 1 else f"{plan.move_count} moves"
    text = (
        f"{plan.status}, {moves}, {plan.distance:g} m, blocking loads "
        f"{plan.blocking_before} -> {plan.blocking_after}, planned in {plan.seconds:.2f} s"
    )
    return f"{text} ({plan.reason})" if plan.reason else text
