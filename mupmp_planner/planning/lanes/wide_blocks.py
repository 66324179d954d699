"""Dividing a block that is too wide for the sweep: a linear program, rounded."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...warehouse import Cell
from ..clock import Clock, OutOfTime

Line = Sequence[Cell]


class WideDivision(NamedTuple):
    bound: float
    depths: list[int]
    regrets: list[list[float]]


def divide_wide(
    corridors: Sequence[Line],
    costs: Sequence[Sequence[float]],
    holes: Mapping[Cell, float],
    clock: Clock,
) -> WideDivision:
    """`holes` is the cost of leaving each cell out. Returns a division even with no time left."""
    empty = [0] * len(corridors)
    try:
        bound, rounded, regrets = _relaxed(corridors, costs, holes, clock)
        starts = [(rounded, True)]
    except OutOfTime:
        bound, regrets = sum(map(min, costs)), [[0.0] * len(by_depth) for by_depth in costs]
        starts = [(empty, True), (empty, False)]

    def total(depths: list[int]) -> float:
        return sum(
            by_depth[depth] - sum(holes[cell] for cell in cells[:depth])
            for cells, by_depth, depth in zip(corridors, costs, depths, strict=True)
        )

    found = (_improved(corridors, costs, holes, *start) for start in starts)
    return WideDivision(bound, min(found, key=total), regrets)


def _relaxed(
    corridors: Sequence[Line],
    costs: Sequence[Sequence[float]],
    holes: Mapping[Cell, float],
    clock: Clock,
) -> WideDivision:
    from ..program import EPSILON, Program

    program = Program()
    covers = {cell: [program.variable(cost, 2.0)] for cell, cost in holes.items()}
    reaches = []  # per corridor and cell: whether the lane reaches that far
    for cells, by_depth in clock.watch(zip(corridors, costs, strict=True), 8):
        row = [program.variable(by_depth[d + 1] - by_depth[d], 2.0) for d in range(len(cells))]
        reaches.append(row)
        for cell, variable in zip(cells, row, strict=True):
            covers[cell].append(variable)
    # The dual of `reaches here >= reaches one further` is the regret of ending here.
    ends = [[program.row((v, v + 1), (1, -1), least=0) for v in row[:-1]] for row in reaches]
    for variables in covers.values():
        program.row(variables, least=1, most=1)
    relaxed = program.relax(clock)
    assert relaxed is not None  # leaving every cell out is a solution
    return WideDivision(
        relaxed.objective,
        [sum(relaxed.values[v] > 0.5 + EPSILON for v in row) for row in reaches],
        [
            [0.0, *(relaxed.duals[end] for end in rows), relaxed.reduced_costs[row[-1]]]
            for rows, row in zip(ends, reaches, strict=True)
        ],
    )


def _improved(
    corridors: Sequence[Line],
    costs: Sequence[Sequence[float]],
    holes: Mapping[Cell, float],
    start: Sequence[int],
    columns_first: bool,
) -> list[int]:
    """Choose each line's one or two lanes anew, among the cells that crossing lanes leave."""
    depths = list(start)
    lines: dict[tuple[bool, frozenset[Cell]], list[int]] = {}
    for index, cells in enumerate(corridors):
        is_column = cells[0][1] == cells[-1][1]
        ends = frozenset((cells[0], cells[-1]))
        lines.setdefault((is_column != columns_first, ends), []).append(index)
    taken = {cell for cells, depth in zip(corridors, depths, strict=True) for cell in cells[:depth]}
    for _, members in sorted(lines.items(), key=lambda line: line[0][0]):
        worth = []  # per lane and depth
        for index in members:
            taken.difference_update(corridors[index][: depths[index]])
            depths[index] = 0
        for index in members[:2]:
            saved, values = 0.0, [0.0]
            for depth, cell in enumerate(corridors[index], 1):
                if cell in taken:
                    break
                saved += holes[cell]
                values.append(costs[index][depth] - saved)
            worth.append(values)
        first, second = worth[0], worth[1] if len(worth) > 1 else [0.0]
        length = len(corridors[members[0]])
        best_within = [0]
        for depth in range(1, length + 1):
            better = depth < len(second) and second[depth] <= second[best_within[-1]]
            best_within.append(depth if better else best_within[-1])
        near = min(range(len(first)), key=lambda d: first[d] + second[best_within[length - d]])
        for index, depth in zip(members, (near, best_within[length - near]), strict=False):
            depths[index] = depth
            taken.update(corridors[index][:depth])
    return depths
