"""The interface of a vehicle: the steps of a move, and the errors that it may report."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Protocol, runtime_checkable

from ..warehouse import Layout, Move, Pose, Position


class Phase(IntEnum):
    """The four steps of a move."""

    TO_SOURCE = 1
    PICK = 2
    TO_TARGET = 3
    DROP = 4


class ErrorCode(IntEnum):
    """Why a sequence of moves ended, as in the result of the action `execute_moves`."""

    NONE = 0
    CANCELED = 1  # stopped between two moves, as asked
    ILLEGAL_MOVE = 100  # it would break a physical rule
    NOT_READY = 101  # the vehicle is off line, in manual mode or otherwise not available
    NAVIGATION_FAILED = 200
    PICK_FAILED = 201
    DROP_FAILED = 202
    TIMEOUT = 300
    INTERNAL = 900


class LoadPlace(IntEnum):
    """Where the load of the last move that was begun is now."""

    UNKNOWN = 0
    AT_SOURCE = 1
    ON_FORKS = 2
    AT_TARGET = 3


@dataclass(frozen=True)
class Stop:
    """One end of a move, as a vehicle needs it. Both poses head into the lane."""

    position: Position  # the slot, and the side from which it is entered
    aisle_pose: Pose  # at the lane's access point, in the map frame
    slot_pose: Pose  # at the slot, in the map frame
    fork_height: float  # metres above the floor
    name: str = ""  # for people, where the site has location codes

    def __str__(self) -> str:
        return self.name or str(self.position)

    @classmethod
    def of(cls, layout: Layout, position: Position, with_poses: bool = True) -> Stop:
        """Return the stop at `position` of `layout`.

        Unless `with_poses`, each number of the poses is NaN, to which no vehicle can be sent.
        """
        name = layout.name(position) if layout.codes else ""
        if not with_poses:
            nowhere = Pose(math.nan, math.nan, math.nan)
            return cls(position, nowhere, nowhere, math.nan, name)
        return cls(
            position,
            layout.pose(layout.access_point(position).cell, position.side),
            layout.pose(position.cell, position.side),
            layout.fork_height(position),
            name,
        )


@dataclass(frozen=True)
class Job:
    """One move, as a vehicle needs it."""

    load: str  # its id
    source: Stop  # where it is picked
    target: Stop  # where it is dropped

    @classmethod
    def of(cls, layout: Layout, move: Move, with_poses: bool = True) -> Job:
        """Return the job for `move` on `layout`. For `with_poses`, see `Stop.of`."""
        source, target = (Stop.of(layout, end, with_poses) for end in (move.source, move.target))
        return cls(move.load, source, target)

    @property
    def move(self) -> Move:
        """The same move on the grid, without its distance."""
        return Move(self.load, self.source.position, self.target.position)


class ForkliftError(Exception):
    """A step of a move failed.

    Args:
        code: The kind of failure.
        message: The cause, for an operator.
        load_place: Where the load is. With None, a failed approach leaves it at its source, a
            failed carry on the forks, and after a failed pick or drop its place is unknown.
    """

    def __init__(self, code: ErrorCode, message: str, load_place: LoadPlace | None = None) -> None:
        super().__init__(message)
        self.code = code
        self.load_place = load_place


class Forklift(Protocol):
    """A vehicle. Each method returns when its step is done, or raises ForkliftError."""

    def approach(self, job: Job) -> None:
        """Drive empty to the aisle pose of the source of `job`."""

    def pick(self, job: Job) -> None:
        """Enter the source's lane, lift the load of `job` and come back to the aisle."""

    def carry(self, job: Job) -> None:
        """Drive loaded to the aisle pose of the target of `job`."""

    def drop(self, job: Job) -> None:
        """Enter the target's lane, set the load of `job` down and come back to the aisle."""


@runtime_checkable
class Recallable(Protocol):
    """A forklift that can give up on its way to a load. Others are recalled at the lane."""

    def approach_until(self, job: Job, recalled: Callable[[], bool]) -> bool:
        """Approach `job`, but stop as soon as `recalled()` is true. Return whether it stopped."""
