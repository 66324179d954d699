"""Ordering a plan so that stopping early keeps as much of its benefit as possible.

Moves keep their order wherever they share a cell, so the plan ends in the same state.
"""

from __future__ import annotations

import heapq
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

from ...warehouse import Floor, Move, Warehouse, dependencies
from ...warehouse.admission import Refusal
from ..clock import Clock
from ..digging import Burial, Trial

_MAX_REORDERED = 20_000  # moves; the bit sets take their number squared in bits


def soonest_first(
    warehouse: Warehouse, moves: Sequence[Move], buried: Sequence[str], clock: Clock
) -> list[Move]:
    """Put first the moves that free the soonest loads; of those, the most loads for each move.

    Args:
        warehouse: The stock before the moves.
        moves: A valid plan.
        buried: The ids of the loads that are buried before it, soonest first.
        clock: Once it has expired, the remaining moves keep their order.

    Returns:
        The same moves, in an order that the physical rules allow.
    """
    if not 0 < len(moves) <= _MAX_REORDERED or clock.expired():
        return list(moves)
    # A set of moves is an integer with a bit for each.
    needs: list[int] = []  # by move: itself, and each that must come before it
    to_move: dict[str, int] = {}  # by load: what its first move needs
    for index, earlier in enumerate(dependencies(warehouse.layout, moves)):
        needs.append(1 << index)
        for other in earlier:
            needs[index] |= needs[other]
        to_move.setdefault(moves[index].load, needs[index])
    burial = Burial(Floor(warehouse), warehouse.turns)
    done, order = 0, []
    for _, loads in groupby(buried, burial.turn):
        loads_freed: Counter[int] = Counter()  # by set of moves
        for load in loads:
            if not clock.expired():
                sets = _sets_that_free(burial, load, to_move)
                loads_freed[min(sets, key=int.bit_count, default=0)] += 1
        for goal in sorted(loads_freed, key=lambda x: (x & ~done).bit_count() / loads_freed[x]):
            order += _members(goal & ~done)
            done |= goal
    everything = (1 << len(moves)) - 1
    return [moves[index] for index in order + _members(everything & ~done)]


def _sets_that_free(burial: Burial, load: str, to_move: Mapping[str, int]) -> Iterator[int]:
    """Yield the moves that it takes to move a load itself, or to clear one of its sides."""
    if load in to_move:
        yield to_move[load]
    for blockers in burial.ways(load).values():
        later = [name for name in blockers if burial.turn(name) > burial.turn(load)]
        if all(name in to_move for name in later):
            union = 0
            for name in later:
                union |= to_move[name]
            yield union


def _members(bits: int) -> list[int]:
    members = []
    while bits:
        members.append(bits.bit_length() - 1)
        bits ^= 1 << members[-1]
    return members[::-1]


def within_rules(
    warehouse: Warehouse, moves: Sequence[Move], max_regions: float = math.inf
) -> Iterator[Move]:
    """Yield `moves` in `warehouse`, with any that breaks a rule of the site put off.

    One that only seals slots is made when no other can be. One that never keeps the rules is left
    out, with those that wait for it. So is a move beyond the first `max_regions` aisle networks.
    """
    layout, trial = warehouse.layout, Trial.of(warehouse)
    after = dependencies(layout, moves)
    waiting_for = [len(earlier) for earlier in after]
    successors: list[list[int]] = [[] for _ in moves]
    for index, earlier in enumerate(after):
        for other in earlier:
            successors[other].append(index)
    ready = [index for index, count in enumerate(waiting_for) if not count]  # a heap
    deferred: list[int] = []
    regions: set[int] = set()
    made = 0  # moves since the deferred ones were last tried
    while ready or deferred:
        # Trying them again no more often than this keeps the work linear.
        if deferred and made and (made >= len(deferred) or not ready):
            ready, deferred, made = sorted(ready + deferred), [], 0
        forced = not ready
        index = deferred.pop(0) if forced else heapq.heappop(ready)
        region = layout.network.region(layout.access_point(moves[index].source))
        if region not in regions and len(regions) >= max_regions:
            continue
        broken = trial.apply_and_check(moves[index])
        if broken and not (forced and broken == [Refusal.SEALS]):
            trial.undo(len(trial.moves) - 1)
            if not forced:
                deferred.append(index)
            continue
        yield moves[index]
        regions.add(region)
        made = made + 1 if deferred else 0
        for successor in successors[index]:
            waiting_for[successor] -= 1
            if not waiting_for[successor]:
                heapq.heappush(ready, successor)
