"""Loads that stand one behind the other and are alike to the orders, taken as one."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

from ...demand.allocation import Pool
from ...warehouse import AccessPoint, Floor, Load


class Kind(NamedTuple):
    """What the orders can tell of a load. One without a pool leaves in its own turn."""

    pool: Pool | None
    lines: frozenset[int]  # those that draw from the pool, and may have it
    turn: int | None  # the rank of a load without a pool; None if it leaves last


@dataclass(eq=False)
class Run:
    kind: Kind
    movable: bool
    size: int
    loads: dict[AccessPoint, list[str]] = field(default_factory=dict)  # as met from each side


def runs_ahead(floor: Floor, kinds: Mapping[str, Kind]) -> dict[AccessPoint, list[Run]]:
    """The runs of each corridor from the aisle inward, in the blocks that hold `kinds`.

    Other loads leave last. A run is unbroken in every corridor that meets it.
    """
    layout, last = floor.layout, Kind(None, frozenset(), None)

    def alike(load: Load) -> tuple[Kind, bool]:
        return kinds.get(load.id, last), not load.locked

    def parts(point: AccessPoint) -> Iterator[tuple[object, tuple[Kind, bool], list[str]]]:
        """Each stack's runs, with a key that is equal for neighbours which may be joined."""
        for cell in layout.corridor(point):
            stack = [floor.loads[name] for name in reversed(floor.stacks.get(cell, ()))]
            if len(stack) > layout.open_tiers(cell):
                return
            pieces = [(key, [load.id for load in loads]) for key, loads in groupby(stack, alike)]
            sides = [side for side, _ in layout.approaches[cell]]
            for key, names in pieces:
                yield sides if len(pieces) == 1 or len(sides) == 1 else cell, key, names

    known: dict[str, Run] = {}  # by the least of its loads
    ahead: dict[AccessPoint, list[Run]] = {}
    for point in layout.block_points(floor.loads[x].slot.cell for x in kinds if x in floor.loads):
        ahead[point] = []
        for (_, key), joined in groupby(parts(point), lambda part: part[:2]):
            names = [name for *_, piece in joined for name in piece]
            run = known.setdefault(min(names), Run(key[0], key[1], len(names)))
            run.loads[point] = names
            ahead[point].append(run)
    return ahead
