"""Which moves must wait for which, so that every order of them keeps the site's rules."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from .admission import EmptyLaneQuota, empty_lane_quotas, regulated_lane, spare_lanes, violations
from .grid import Cell
from .physical_rules import Floor, Move, dependencies
from .stock import Warehouse

_MAX_MOVES = 200  # of a plan whose orders are tried one by one
_MAX_STATES = 20_000  # that are tried; about a second


def with_precedence(warehouse: Warehouse, moves: Sequence[Move]) -> tuple[Move, ...]:
    """Return `moves` with `after` lists for both the physical rules and the site's.

    The moves must be legal in `warehouse` in the order given.
    """
    physical = dependencies(warehouse.layout, moves)
    by_rules = rule_dependencies(warehouse, moves)
    return tuple(
        replace(move, after=tuple(sorted(by_rules[index].union(physical[index]))))
        for index, move in enumerate(moves)
    )


def rule_dependencies(warehouse: Warehouse, moves: Sequence[Move]) -> list[set[int]]:
    """Return for each of `moves` the earlier ones to wait for, by the rules of `warehouse`.

    They are sufficient, but not always all necessary. Moves in a lane under `share` or
    `empty_lanes` keep their order, even from two sides. A move that takes an empty lane waits for
    those that empty the lanes which its quota needs.
    """
    layout = warehouse.layout
    last: dict[Cell, int] = {}  # the last move in each lane, by the lane's first cell
    ends = [[regulated_lane(layout, x.cell) for x in (move.source, move.target)] for move in moves]
    result: list[set[int]] = []
    for index, lanes in enumerate(ends):
        result.append({last[lane[0]] for lane in lanes if lane and lane[0] in last})
        last.update((lane[0], index) for lane in lanes if lane)
    if not last:
        return result
    floor = Floor(warehouse)
    quotas = {quota for cell in last for quota in empty_lane_quotas(layout, cell)}
    spare = Counter({quota: spare_lanes(floor, quota) for quota in quotas})
    # The moves that empty a lane which is not yet in `spare`.
    emptied: dict[EmptyLaneQuota, list[int]] = defaultdict(list)
    last_taker: dict[EmptyLaneQuota, int] = {}  # the last move that needed such a lane

    def quotas_if_empty(lane: tuple[Cell, ...]) -> list[EmptyLaneQuota]:
        if not lane or any(map(floor.stacks.get, lane)):
            return []
        return empty_lane_quotas(layout, lane[0])

    for index, (move, (source, target)) in enumerate(zip(moves, ends, strict=True)):
        load = floor.take(move.load)
        for quota in quotas_if_empty(source):
            emptied[quota].append(index)
        for quota in quotas_if_empty(target):
            while spare[quota] <= 0 and emptied[quota]:
                spare[quota] += 1
                result[index] |= {emptied[quota].pop(0), last_taker.get(quota, index)} - {index}
                last_taker[quota] = index
            spare[quota] -= 1
        floor.put(load, move.target.slot)
    return result


def precedence_fault(warehouse: Warehouse, moves: Sequence[Move]) -> str | None:
    """Return how an order of `moves` that `after` allows breaks a rule of `warehouse`, or None.

    It tries every such order, depth first. All of them must be physically legal.
    """
    floor = Floor(warehouse)
    seen: set[frozenset[int]] = set()

    def faults(done: frozenset[int]) -> Iterator[str]:
        seen.add(done)
        if len(moves) > _MAX_MOVES or len(seen) > _MAX_STATES:
            yield (
                "after: allows too many orders to test against the site's rules; let moves wait "
                "for the earlier ones in their lanes, and for those that empty a lane"
            )
        for index, move in enumerate(moves):
            if index not in done and done.issuperset(move.after):
                for rule in violations(floor, move):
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
