"""Ordering a plan so that stopping early keeps as much of its benefit as possible.

Moves keep their order wherever they share a cell, so the plan ends in the same state.
"""

from __future__ import annotations

import math
from bisect import insort
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby, takewhile

from ...fleet.scheduling.timetable import Timetable
from ...warehouse import Move, dependencies
from ...warehouse.admission import Refusal
from ..clock import Clock
from ..digging import Burial, Trial
from .budget import TUNING


def soonest_first(
    trial: Trial, moves: Sequence[Move], buried: Sequence[str], clock: Clock
) -> list[Move]:
    """First the moves that free the soonest loads; among those, the most loads for each move."""
    if not 0 < len(moves) <= TUNING.longest or clock.expired():
        return list(moves)
    needs: list[int] = []  # per move, a bit for itself and for each that must come before
    first_move: dict[str, int] = {}
    for index, earlier in enumerate(dependencies(trial.layout, moves)):
        needs.append(1 << index)
        for other in earlier:
            needs[index] |= needs[other]
        first_move.setdefault(moves[index].load, needs[index])
    done, order = 0, []
    for _, loads in groupby(buried, trial.burial.turn):
        goals = Counter(
            min(_goals(trial.burial, load, first_move), key=int.bit_count, default=0)
            for load in takewhile(lambda _: not clock.expired(), loads)
        )
        pending = sorted(goals, key=lambda goal: (goal & ~done).bit_count() / goals[goal])
        while pending and not clock.expired():
            goal = min(
                pending[: TUNING.reweighed], key=lambda x: (x & ~done).bit_count() / goals[x]
            )
            pending.remove(goal)
            order += _members(goal & ~done)
            done |= goal
    return [moves[index] for index in order + _members((1 << len(moves)) - 1 & ~done)]


def within_rules(
    trial: Trial, moves: Sequence[Move], robots: Timetable | None = None
) -> Iterator[Move]:
    """The moves, with any that breaks a rule of the site put off until it no longer does.

    One that only seals slots is driven when no other can be; any other ends the order there.
    With `robots`, later moves also go ahead where a robot would else stand idle, and those that
    no robot can get to are left out.
    """
    after = dependencies(trial.layout, moves)
    missing = [len(earlier) for earlier in after]
    followers: list[list[int]] = [[] for _ in moves]
    for index, earlier in enumerate(after):
        for other in earlier:
            followers[other].append(index)
    ready = [index for index, count in enumerate(missing) if not count]
    put_off: list[int] = []
    driven = 0  # since those were last tried
    while ready or put_off:
        # Trying them again no more often than this keeps the work linear.
        if driven and (driven >= len(put_off) or not ready):
            ready, put_off, driven = sorted(ready + put_off), [], 0
        forced = not ready
        index = put_off.pop(0) if forced else ready.pop(_next(ready, moves, robots))
        if robots and robots.finish(moves[index]) == math.inf:
            continue
        if (broken := trial.drive(moves[index])) and not (forced and broken == [Refusal.SEALS]):
            trial.undo(-1)
            if not forced:
                put_off.append(index)
            continue
        yield moves[index]
        if robots:
            robots.add(moves[index])
        driven += 1
        for follower in followers[index]:
            missing[follower] -= 1
            if not missing[follower]:
                insort(ready, follower)


def _next(ready: Sequence[int], moves: Sequence[Move], robots: Timetable | None) -> int:
    """Where in `ready` the first move is that the next free robot could begin, else the soonest."""
    if robots is None:
        return 0
    opens, free = [], robots.first_free
    for index in ready:
        opens.append(robots.opens(moves[index]))
        if opens[-1] <= free:
            break
    return opens.index(min(opens))


def _goals(burial: Burial, load: str, first_move: dict[str, int]) -> Iterator[int]:
    """For each side on which the plan frees a load, the moves that this takes."""
    if load in first_move:
        yield first_move[load]
    for others in burial.ways(load).values():
        later = [other for other in others if burial.turn(other) > burial.turn(load)]
        if all(other in first_move for other in later):
            goal = 0
            for other in later:
                goal |= first_move[other]
            yield goal


def _members(bits: int) -> list[int]:
    members = []
    while bits:
        members.append(bits.bit_length() - 1)
        bits ^= 1 << members[-1]
    return members[::-1]
