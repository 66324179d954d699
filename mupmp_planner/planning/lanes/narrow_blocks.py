"""The cheapest division of narrow blocks into lanes, by dynamic programming.

Each cell is given a side, or none. A sweep in reading order needs to remember one of three
states per column, and one for the row: still in the lane that starts at the top or left edge
(OPEN), between lanes (FREE), or in the lane that must run on to the bottom or right edge (BOUND).
A label leads to one pair of states, and may follow any pair that is no higher; a wall may follow
every pair. Many blocks of one width are swept at once.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

TOP, BOTTOM, LEFT, RIGHT, NONE, WALL = range(6)
OPEN, FREE, BOUND = range(3)

# By label: the row state and the column state that it leads to.
_ROW_STATE = FREE, FREE, OPEN, BOUND, FREE, OPEN
_COLUMN_STATE = OPEN, BOUND, FREE, FREE, FREE, OPEN


class Sweep(NamedTuple):
    """Tables are by row state, this column's state, those of the following columns, and block."""

    costs: Floats  # by row, column, label and block; infinite where a label is not allowed
    tables: Floats  # by cell: the least cost before it, of these two states or lower ones

    @property
    def totals(self) -> Floats:
        return np.asarray(self.tables[-1, OPEN].min(axis=(0, 1)))


def sweep(costs: Floats) -> Sweep:
    rows, width, _, blocks = costs.shape
    tables = np.empty((rows * width + 1, 3, 3, 3 ** (width - 1), blocks))
    tables[0] = np.inf
    tables[0, OPEN, OPEN, 0] = 0.0
    steps, walls = _by_states(costs)
    for cell, (before, after) in enumerate(zip(tables, _turned(tables[1:]), strict=False)):
        _spread(before)
        np.add(before, steps[cell], out=after)
        if walls[cell]:
            np.add(before[BOUND, BOUND], steps[cell, OPEN, OPEN], out=after[OPEN, OPEN])
        if (cell + 1) % width == 0:
            tables[cell + 1, OPEN] = tables[cell + 1].min(axis=0)
    return Sweep(costs, tables)


def labels(swept: Sweep) -> NDArray[np.int64]:
    """A cheapest labelling, by row, column and block."""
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
    """By row, column, side and block: the least cost if a lane of that side ends in that cell."""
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
        _spread(rest[::-1, ::-1])
    return ends.reshape(rows, width, 4, blocks) + swept.costs[:, :, :NONE]


def _by_states(costs: Floats) -> tuple[Floats, list[bool]]:
    """By cell: each label's cost at the states that it leads to, and whether it may be a wall."""
    flat = costs.reshape(-1, *costs.shape[2:])
    steps = np.full((len(flat), 3, 3, 1, flat.shape[-1]), np.inf)
    steps[:, _ROW_STATE, _COLUMN_STATE, 0] = flat
    return steps, np.isfinite(flat[:, WALL]).any(axis=1).tolist()


def _spread(table: Floats) -> None:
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
