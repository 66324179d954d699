"""Ordering a plan so that stopping early keeps as much of its benefit as possible.

Moves keep their order wherever they share a cell, so the plan ends in the same state.
"""

from __future__ import annotations

from bisect import insort
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby

from ...fleet.scheduling.schedule import first_to_arrive
from ...warehouse import AccessPoint, Cell, Floor, Layout, Move, Timing, Warehouse, dependencies
from ...warehouse.admission import Refusal
from ...warehouse.physical_rules import footprint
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
    burial = Burial(Floor(warehouse), warehouse.requested_ranks)
    done, order = 0, []
    for _, loads in groupby(buried, burial.rank):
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
    for blockers in burial.blockers(load).values():
        later = [name for name in blockers if burial.rank(name) > burial.rank(load)]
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


class Fleet:
    """An estimate of when `robots` with some `timing` get through moves on `layout`, in order."""

    def __init__(self, layout: Layout, timing: Timing, robots: int) -> None:
        self._layout, self._timing, self._size = layout, timing, robots
        self._free: list[tuple[float, AccessPoint]] = []  # when and where, of each robot in use
        self._released: dict[Cell, float] = {}
        self._regions: set[int] = set()  # separate aisle networks, each of which needs a robot

    def can_reach(self, move: Move) -> bool:
        """Return whether there is a robot for the aisles of `move`."""
        return len(self._regions) < self._size or self._region(move) in self._regions

    def choose(self, moves: Iterable[Move]) -> int:
        """Return the index of the first of `moves` that keeps a free robot waiting least."""
        first_free = min(self._free)[0] if len(self._free) == self._size else 0.0
        opens = []
        for move in moves:
            opens.append(self._opens(move))
            if opens[-1] <= first_free:
                break
        return opens.index(min(opens))

    def add(self, move: Move) -> None:
        """Give `move` to an unused robot, or else to the first that can be there."""
        layout, timing, start = self._layout, self._timing, self._opens(move)
        robot = len(self._free)
        if robot == self._size:
            source = layout.access_point(move.source)
            found = first_to_arrive(layout, timing, self._free, source, ready=start)
            robot, start = found or (0, start)  # the schedule will keep one for these aisles
        end = start + timing.move(layout, move)
        self._free[robot : robot + 1] = [(end, layout.access_point(move.target))]
        self._released.update(dict.fromkeys(footprint(layout, move), end))
        self._regions.add(self._region(move))

    def _opens(self, move: Move) -> float:
        return max(self._released.get(cell, 0.0) for cell in footprint(self._layout, move))

    def _region(self, move: Move) -> int:
        return self._layout.network.region(self._layout.access_point(move.source))


def within_rules(
    warehouse: Warehouse, moves: Sequence[Move], fleet: Fleet | None = None
) -> Iterator[Move]:
    """Yield `moves` in `warehouse`, with any that breaks a rule of the site put off.

    One that only seals slots is made when no other can be. One that never keeps the rules is left
    out, with those that wait for it. With a `fleet`, so is one that no robot can reach, and later
    moves go ahead where a robot would otherwise wait for a lane.
    """
    trial, after = Trial.of(warehouse), dependencies(warehouse.layout, moves)
    waiting_for = [len(earlier) for earlier in after]
    successors: list[list[int]] = [[] for _ in moves]
    for index, earlier in enumerate(after):
        for other in earlier:
            successors[other].append(index)
    ready = [index for index, count in enumerate(waiting_for) if not count]
    deferred: list[int] = []
    made = 0  # moves since the deferred ones were last tried
    while ready or deferred:
        # Trying them again no more often than this keeps the work linear.
        if deferred and made and (made >= len(deferred) or not ready):
            ready, deferred, made = sorted(ready + deferred), [], 0
        forced = not ready
        if forced:
            index = deferred.pop(0)
        else:
            index = ready.pop(fleet.choose(moves[each] for each in ready) if fleet else 0)
        if fleet and not fleet.can_reach(moves[index]):
            continue
        broken = trial.apply_and_check(moves[index])
        if broken and not (forced and broken == [Refusal.SEALS]):
            trial.undo(len(trial.moves) - 1)
            if not forced:
                deferred.append(index)
            continue
        yield moves[index]
        if fleet:
            fleet.add(moves[index])
        made = made + 1 if deferred else 0
        for successor in successors[index]:
            waiting_for[successor] -= 1
            if not waiting_for[successor]:
                insort(ready, successor)
