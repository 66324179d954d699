"""Some blocks of a floor, packed for the kernel."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from itertools import accumulate

import numpy as np

from ....warehouse import AccessPoint, Cell, Floor, Layout, Move, Position
from ....warehouse.admission import empty_lane_quotas, share_at
from ...lanes.corridors import Site
from ..search.kernels.state import METERS
from ..search.packed import SHARED, Table, load_fields, refused_types
from .kernels.stacks import KIND, SITE_LANE, WAY, Stacks

Block = Sequence[Cell]
Step = Sequence[int]  # the ways out and in


def blocks_of(layout: Layout) -> Iterator[list[Cell]]:
    """The sets of cells whose corridors meet only each other, and no cell that has none."""
    seen: set[AccessPoint] = set()
    for start, cells in layout.corridors.items():
        if start not in seen:
            seen.update(points := layout.block_points(cells))
            yield sorted({cell for point in points for cell in layout.corridors[point]})


def _flat(table: Sequence[int] | Sequence[Sequence[int]]) -> Table:
    return np.array(table, np.int64).ravel()


class Piece:
    def __init__(self, site: Site, floor: Floor, blocks: Sequence[Block]) -> None:
        self._site, self._floor, layout = site, floor, site.layout
        self.cells = [cell for block in blocks for cell in block]
        self._numbers = {cell: number for number, cell in enumerate(self.cells)}
        self._lines: list[int] = []
        self._ways = [(cell, *way) for cell in self.cells for way in layout.approaches[cell]]
        points = list(dict.fromkeys(point for _, point, _ in self._ways))
        ends = {x: (*self._line(layout.corridors[x]), number) for number, x in enumerate(points)}
        ways = []
        for _, point, between in self._ways:
            begin, end, number = ends[point]
            visit = site.cost.visit(point.side, between + 1)
            ways.append((begin, end, begin + between, number, visit))
        lanes, lane_of = self._lanes()
        firsts = [0, *accumulate(WAY * len(layout.approaches[cell]) for cell in self.cells)]
        block_of = [number for number, block in enumerate(blocks) for _ in block]
        cells = [
            (
                layout.open_tiers(cell),
                block_of[at],
                *firsts[at : at + 2],
                lane_of.get(cell, 0),
                refused_types(site, cell),
            )
            for at, cell in enumerate(self.cells)
        ]
        tiers = max(map(layout.tiers_at, self.cells))
        self.start, kinds = self._stock(tiers)
        state, count = self.start.copy(), len(self.cells)
        self.stacks = Stacks(
            cell_count=count,
            tiers=tiers,
            block_count=len(blocks),
            lane_count=len(lanes),
            point_count=len(points),
            cells=_flat(cells),
            ways=_flat(ways),
            lines=_flat(self._lines),
            blocks=_flat([0, *accumulate(map(len, blocks))]),
            lanes=_flat(lanes),
            kinds=_flat(kinds),
            travel=self._travel(points),
            meters=np.zeros(METERS, np.int64),
            state=state,
            heights=state[:count],
            slots=state[count:],
        )

    def drive(self, floor: Floor, steps: Sequence[Step]) -> list[Move]:
        """Make the moves on a floor that is as the piece's was."""
        layout, moves = floor.layout, []
        for step in steps:
            (source, out, _), (target, into, _) = (self._ways[way // WAY] for way in step)
            stack, length = floor.stacks[source], layout.network.distance(out, into)
            assert length is not None
            ends = (
                Position(*source, len(stack) - 1, out.side),
                Position(*target, len(floor.stacks.get(target, ())), into.side),
            )
            floor.apply(move := Move(stack[-1], *ends, layout.network.metres(length)))
            moves.append(move)
        return moves

    def _line(self, cells: Sequence[Cell]) -> tuple[int, int]:
        self._lines += [self._numbers[cell] for cell in cells]
        return len(self._lines) - len(cells), len(self._lines)

    def _stock(self, tiers: int) -> tuple[Table, list[tuple[int, ...]]]:
        """The state, and the kinds in it. Loads that no rule tells apart are of one kind."""
        site, count = self._site, len(self.cells)
        state = np.zeros(count * (tiers + 1), np.int64)
        kinds: dict[tuple[int, ...], int] = {}
        groups: dict[Hashable, int] = {}
        for number, cell in enumerate(self.cells):
            state[number] = len(stack := self._floor.stacks.get(cell, ()))
            for slot, name in enumerate(stack, count + tiers * number):
                load = self._floor.loads[name]
                kind = *load_fields(site, load, site.warehouse.ranks[name], groups), load.locked
                state[slot] = KIND * kinds.setdefault(kind, len(kinds))
        return state, list(kinds)

    def _lanes(self) -> tuple[list[tuple[int, ...]], dict[Cell, int]]:
        """The site's own lanes. Quotas are lowered by the empty lanes outside the piece."""
        layout, stacks = self._site.layout, self._floor.stacks
        rows: list[tuple[int, ...]] = []
        lane_of: dict[Cell, int] = {}
        lanes = list(layout.lanes.values()) if self._site.has_lane_rules else []
        outside = [
            layout.bay_of[lane[0]]
            for lane in lanes
            if lane[0] not in self._numbers and not any(map(stacks.get, lane))
        ]
        for lane in (lane for lane in lanes if lane[0] in self._numbers):
            bay, quotas = layout.bay_of[lane[0]], dict(empty_lane_quotas(layout, lane[0]))
            kept = quotas.get(None, 0) - len(outside), quotas.get(bay, 0) - outside.count(bay)
            lane_of |= dict.fromkeys(lane, SITE_LANE * len(rows))
            rows.append((*self._line(lane), bay, SHARED[share_at(layout, lane[0])], *kept))
        return rows, lane_of

    def _travel(self, points: Sequence[AccessPoint]) -> Table:
        network, cost = self._site.layout.network, self._site.cost
        travel = np.full((len(points), len(points)), -1, np.int64)
        regions = np.array([network.region(point) for point in points])
        for region in set(regions.tolist()):
            joined = np.flatnonzero(regions == region)
            lengths = np.array(list(network.table([points[number] for number in joined])))
            travel[np.ix_(joined, joined)] = cost.travel * lengths + cost.handling
        return travel.ravel()
