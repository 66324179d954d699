"""Which moves must wait for which, so that every order of them keeps the site's rules."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from .admission import Quota, breaches, empty_lane_quotas, ruled_lane, spare_lanes
from .grid import Cell
from .rules import Floor, Move, dependencies
from .stock import Warehouse

_MOST_MOVES = 200  # of a plan whose orders are tried one by one
_MOST_STATES = 20_000  # that are tried; about a second


def with_precedence(warehouse: Warehouse, moves: Sequence[Move]) -> tuple[Move, ...]:
    """Moves that are legal in their order, with `after` lists for the physical rules and ours."""
    both = dependencies(warehouse.layout, moves), rule_dependencies(warehouse, moves)
    return tuple(
        replace(move, after=tuple(sorted({*physical, *ruled})))
        for move, physical, ruled in zip(moves, *both, strict=True)
    )


def rule_dependencies(warehouse: Warehouse, moves: Sequence[Move]) -> list[set[int]]:
    """For each move, earlier ones that are enough to wait for, though not all may be needed.

    Moves in one ruled lane keep their order, even from two sides. A move that takes an empty lane
    waits for those that empty the lanes which its quota needs.
    """
    layout, last = warehouse.layout, dict[Cell, int]()
    ends = [[ruled_lane(layout, x.cell) for x in (move.source, move.target)] for move in moves]
    result: list[set[int]] = []
    for index, lanes in enumerate(ends):
        result.append({last[lane[0]] for lane in lanes if lane and lane[0] in last})
        last.update((lane[0], index) for lane in lanes if lane)
    if not last:
        return result
    floor = Floor(warehouse)
    quotas = {quota for cell in last for quota in empty_lane_quotas(layout, cell)}
    spare = Counter({quota: spare_lanes(floor, quota) for quota in quotas})
    emptied: dict[Quota, list[int]] = defaultdict(list)  # moves whose lanes are not yet counted
    waiting: dict[Quota, int] = {}  # the last move that has had to count one

    def if_empty(lane: tuple[Cell, ...]) -> list[Quota]:
        empty = lane and not any(map(floor.stacks.get, lane))
        return empty_lane_quotas(layout, lane[0]) if empty else []

    for index, (move, (source, target)) in enumerate(zip(moves, ends, strict=True)):
        load = floor.take(move.load)
        for quota in if_empty(source):
            emptied[quota].append(index)
        for quota in if_empty(target):
            while spare[quota] <= 0 and emptied[quota]:
                spare[quota] += 1
                result[index] |= {emptied[quota].pop(0), waiting.get(quota, index)} - {index}
                waiting[quota] = index
            spare[quota] -= 1
        floor.put(load, move.target.slot)
    return result


def order_fault(warehouse: Warehouse, moves: Sequence[Move]) -> str | None:
    """Tries each order that `after` allows, all of which must be physically legal."""
    floor, seen = Floor(warehouse), set[frozenset[int]]()

    def faults(done: frozenset[int]) -> Iterator[str]:
        seen.add(done)
        if len(moves) > _MOST_MOVES or len(seen) > _MOST_STATES:
            yield (
                "after: allows too many orders to test against the site's rules; let moves wait "
                "for the earlier ones in their lanes, and for those that empty a lane"
            )
        for index, move in enumerate(moves):
            if index not in done and done.issuperset(move.after):
                for rule in breaches(floor, move):
                    order = f"after moves {sorted(done)}" if done else "first"
                    yield (
                        f"moves[{index}].after: lets it go {order}, and then load {move.load!r} "
                        f"may not go there, as {rule}"
                    )
                if done | {index} not in seen:
                    floor.put(floor.take(move.load), move.target.slot)
                    yield from faults(done | {index})
                    floor.put(floor.take(move.load), move.source.slot)

    return next(faults(frozenset()), None)
