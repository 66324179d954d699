"""The cheapest division of a block into lanes: by dynamic programming, or a rounded LP if wide.

Each cell is given a side, or none. A sweep in reading order needs to remember one of three
states per column, and one for the row: still in the lane that starts at the top or left edge
(OPEN), between lanes (FREE), or in the lane that must run on to the bottom or right edge (BOUND).
A label leads to one pair of states, and may follow any pair that is no higher; a wall may follow
every pair. Many blocks of one width are swept at once.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...warehouse import Cell
from ..clock import Clock, OutOfTime
from ..program import EPSILON, Program

Floats = NDArray[np.float64]

TOP, BOTTOM, LEFT, RIGHT, NONE, WALL = range(6)
OPEN, FREE, BOUND = range(3)

# By label: the row state and the column state that it leads to.
_ROW_STATE = FREE, FREE, OPEN, BOUND, FREE, OPEN
_COLUMN_STATE = OPEN, BOUND, FREE, FREE, FREE, OPEN
Line = Sequence[Cell]


class Sweep(NamedTuple):
    """Tables are by row state, this column's state, those of the following columns, and block."""

    costs: Floats  # by row, column, label and block; infinite where a label is not allowed
    tables: Floats  # by cell: the least cost before it, of these two states or lower ones

    @property
    def totals(self) -> Floats:
        """The least cost of each block."""
        return np.asarray(self.tables[-1, OPEN].min(axis=(0, 1)))


def sweep(costs: Floats) -> Sweep:
    """Run the dynamic program on `costs`, which are laid out as `Sweep.costs`."""
    rows, width, _, blocks = costs.shape
    tables = np.empty((rows * width + 1, 3, 3, 3 ** (width - 1), blocks))
    tables[0] = np.inf
    tables[0, OPEN, OPEN, 0] = 0.0
    steps, walls = _by_states(costs)
    for cell, (before, after) in enumerate(zip(tables, _turned(tables[1:]), strict=False)):
        _prefix_minimum(before)
        np.add(before, steps[cell], out=after)
        if walls[cell]:
            np.add(before[BOUND, BOUND], steps[cell, OPEN, OPEN], out=after[OPEN, OPEN])
        if (cell + 1) % width == 0:
            tables[cell + 1, OPEN] = tables[cell + 1].min(axis=0)
    return Sweep(costs, tables)


def labels(swept: Sweep) -> NDArray[np.int64]:
    """Return a cheapest labelling of the blocks that were `swept`, by row, column and block."""
    rows, width, _, blocks = swept.costs.shape
    block, weight = np.arange(blocks), 3 ** (width - 1)
    state = swept.tables[-1, OPEN].reshape(-1, blocks).argmin(axis=0)
    row_state = np.zeros(blocks, np.int64)
    result = np.empty((rows, width, blocks), np.int64)
    for cell in reversed(range(rows * width)):
        row, col = divmod(cell, width)
        others, digit = np.divmod(state, 3)
        cost = swept.tables[cell][:, :, others, block][_FROM_ROW, _FROM_COLUMN]
        cost += swept.costs[row, col, _LABEL]
        cost += _BARRED[:, row_state if col < width - 1 else -1, digit]
        best = cost.argmin(axis=0)
        result[row, col], row_state = _LABEL[best], _FROM_ROW[best]
        state = _FROM_COLUMN[best] * weight + others
    return result


def lane_ends(swept: Sweep) -> Floats:
    """Return the least cost of what was `swept` if a lane of some side ends in some cell.

    The result is by row, column, side and block.
    """
    rows, width, _, blocks = swept.costs.shape
    ends = np.empty((rows * width, 4, blocks))
    rest = np.zeros_like(swept.tables[-1])  # the least cost from a cell on
    steps, walls = _by_states(swept.costs)
    for cell in reversed(range(rows * width)):
        if (cell + 1) % width == 0:
            rest[FREE:] = rest[OPEN]
        later = _turned(rest)
        ends[cell] = (swept.tables[cell][_BEFORE_END] + later[_AFTER_END]).min(axis=1)
        rest = np.add(later, steps[cell], order="C")
        if walls[cell]:
            rest[BOUND, BOUND] = rest[OPEN, OPEN]
        _prefix_minimum(rest[::-1, ::-1])
    return ends.reshape(rows, width, 4, blocks) + swept.costs[:, :, :NONE]


def _by_states(costs: Floats) -> tuple[Floats, list[bool]]:
    """By cell: each label's cost at the states that it leads to, and whether it may be a wall."""
    flat = costs.reshape(-1, *costs.shape[2:])
    steps = np.full((len(flat), 3, 3, 1, flat.shape[-1]), np.inf)
    steps[:, _ROW_STATE, _COLUMN_STATE, 0] = flat
    return steps, np.isfinite(flat[:, WALL]).any(axis=1).tolist()


def _prefix_minimum(table: Floats) -> None:
    """Lower each entry to the least of those before it on the first two axes."""
    for view in (table, table.swapaxes(0, 1)):
        middle, last = view[1], view[2]
        np.minimum(view[0], middle, out=middle)
        np.minimum(middle, last, out=last)


def _turned(tables: Floats) -> Floats:
    """A view in which the column just passed, which now follows all others, is this column."""
    return tables.reshape(*tables.shape[:-3], -1, 3, tables.shape[-1]).swapaxes(-3, -2)


# By side: the states around the deepest cell of a lane.
_BEFORE_END = np.array([FREE, FREE, OPEN, FREE]), np.array([OPEN, FREE, FREE, FREE])
_AFTER_END = np.array([FREE, FREE, FREE, BOUND]), np.array([FREE, BOUND, FREE, FREE])

_LABEL, _FROM_COLUMN, _FROM_ROW = np.array(
    [
        (label, column, row)
        for label in range(WALL + 1)
        for column in range(3 if label == WALL else _COLUMN_STATE[label] + 1)
        for row in range(3 if label == WALL else _ROW_STATE[label] + 1)
    ]
).T
# By each of those steps, a row state or -1 for any, and a column state: 0 if it leads there.
_BARRED = np.full((len(_LABEL), 4, 3), np.inf)
for _rows in (np.take(_ROW_STATE, _LABEL), -1):
    _BARRED[np.arange(len(_LABEL)), _rows, np.take(_COLUMN_STATE, _LABEL)] = 0.0


class WideDivision(NamedTuple):
    """A wide block's lower bound, and the depth and reduced costs of each corridor."""

    bound: float
    depths: list[int]
    reduced_costs: list[list[float]]


def divide_wide(
    corridors: Sequence[Line],
    costs: Sequence[Sequence[float]],
    uncovered_costs: Mapping[Cell, float],
    clock: Clock,
) -> WideDivision:
    """Return a good division of a block into lanes along its `corridors`.

    `costs` are by corridor and depth, and `uncovered_costs` those of leaving each cell out. It
    returns a division even if `clock` has expired.
    """
    empty = [0] * len(corridors)
    try:
        bound, rounded, reduced_costs = _relaxed(corridors, costs, uncovered_costs, clock)
        starts = [(rounded, True)]
    except OutOfTime:
        bound, reduced_costs = sum(map(min, costs)), [[0.0] * len(by_depth) for by_depth in costs]
        starts = [(empty, True), (empty, False)]

    def total(depths: list[int]) -> float:
        return sum(
            by_depth[depth] - sum(uncovered_costs[cell] for cell in cells[:depth])
            for cells, by_depth, depth in zip(corridors, costs, depths, strict=True)
        )

    found = (_improved(corridors, costs, uncovered_costs, *start) for start in starts)
    return WideDivision(bound, min(found, key=total), reduced_costs)


def _relaxed(
    corridors: Sequence[Line],
    costs: Sequence[Sequence[float]],
    uncovered_costs: Mapping[Cell, float],
    clock: Clock,
) -> WideDivision:
    program = Program()
    covers = {cell: [program.add_variable(cost, 2.0)] for cell, cost in uncovered_costs.items()}
    reaches = []  # per corridor and cell: whether the lane reaches that far
    for cells, by_depth in clock.watch(zip(corridors, costs, strict=True), 8):
        row = [program.add_variable(by_depth[d + 1] - by_depth[d], 2.0) for d in range(len(cells))]
        reaches.append(row)
        for cell, variable in zip(cells, row, strict=True):
            covers[cell].append(variable)
    # The dual of `reaches here >= reaches one further` is the reduced_cost of ending here.
    ends = [
        [program.add_constraint((v, v + 1), (1, -1), lower=0) for v in row[:-1]] for row in reaches
    ]
    for variables in covers.values():
        program.add_constraint(variables, lower=1, upper=1)
    relaxed = program.solve_relaxation(clock)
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
    uncovered_costs: Mapping[Cell, float],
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
        net_costs = []  # per lane and depth
        for index in members:
            taken.difference_update(corridors[index][: depths[index]])
            depths[index] = 0
        for index in members[:2]:
            saved, values = 0.0, [0.0]
            for depth, cell in enumerate(corridors[index], 1):
                if cell in taken:
                    break
                saved += uncovered_costs[cell]
                values.append(costs[index][depth] - saved)
            net_costs.append(values)
        first, second = net_costs[0], net_costs[1] if len(net_costs) > 1 else [0.0]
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
