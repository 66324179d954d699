"""The cheapest division of narrow blocks into lanes, by dynamic programming.

Each cell is given a side, or none. A sweep in reading order needs to remember one of three
states per column, and one for the row: still in the lane that starts at the top or left edge
(OPEN), between lanes (FREE), or in the lane that must run on to the bottom or right edge (BOUND).
Many blocks of one width are swept at once.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

TOP, BOTTOM, LEFT, RIGHT, NONE, WALL = range(6)
OPEN, FREE, BOUND = range(3)
_ANY, _UNBOUND, _OPEN = slice(0, 3), slice(0, 2), slice(0, 1)

# By label: the column and row states that allow it, and the states that follow it.
_RULES = (
    (_OPEN, _UNBOUND, OPEN, FREE),
    (_ANY, _UNBOUND, BOUND, FREE),
    (_UNBOUND, _OPEN, FREE, OPEN),
    (_UNBOUND, _ANY, FREE, BOUND),
    (_UNBOUND, _UNBOUND, FREE, FREE),
    (_ANY, _ANY, OPEN, OPEN),
)


class Sweep(NamedTuple):
    """`tables[i]` is the least cost before cell i, by column states, row state and block."""

    costs: Floats  # by row, column, label and block; infinite where a label is not allowed
    tables: list[Floats]

    @property
    def totals(self) -> Floats:
        return np.asarray(self.tables[-1].min(axis=(0, 1)))


def sweep(costs: Floats) -> Sweep:
    rows, width, _, blocks = costs.shape
    used = np.isfinite(costs).any(axis=3).tolist()
    table = np.full((3**width, 3, blocks), np.inf)
    table[OPEN, OPEN] = 0.0
    tables = [table]
    for row in range(rows):
        for col in range(width):
            before = _around(table, col)
            table = np.full_like(table, np.inf)
            after = _around(table, col)
            for label, (columns, row_states, column, row_state) in enumerate(_RULES):
                if used[row][col][label]:
                    cost = before[:, columns, :, row_states].min(axis=(1, 3))
                    cost += costs[row, col, label]
                    out = after[:, column, :, row_state if col < width - 1 else OPEN]
                    np.minimum(out, cost, out=out)
            tables.append(table)
    return Sweep(costs, tables)


def labels(swept: Sweep) -> NDArray[np.int64]:
    """A cheapest labelling, by row, column and block."""
    rows, width, _, blocks = swept.costs.shape
    block = np.arange(blocks)
    state = swept.tables[-1][:, OPEN].argmin(axis=0)
    row_state = np.zeros(blocks, np.int64)
    result = np.empty((rows, width, blocks), np.int64)
    for index in reversed(range(rows * width)):
        row, col = divmod(index, width)
        weight = 3 ** (width - 1 - col)
        digit = state // weight % 3
        earlier = state + (_FROM_COLUMN[:, None] - digit) * weight
        cost = swept.tables[index][earlier, _FROM_ROW[:, None], block]
        cost += swept.costs[row, col, _LABEL]
        cost[_TO_COLUMN[:, None] != digit] = np.inf
        if col < width - 1:
            cost[_TO_ROW[:, None] != row_state] = np.inf
        best = cost.argmin(axis=0)
        result[row, col], state, row_state = _LABEL[best], earlier[best, block], _FROM_ROW[best]
    return result


def lane_ends(swept: Sweep) -> Floats:
    """By row, column, side and block: the least cost if a lane of that side ends in that cell."""
    rows, width, _, blocks = swept.costs.shape
    used = np.isfinite(swept.costs).any(axis=3).tolist()
    ends = np.full((rows, width, 4, blocks), np.inf)
    rest = np.zeros_like(swept.tables[-1])
    for index in reversed(range(rows * width)):
        row, col = divmod(index, width)
        before, later = _around(swept.tables[index], col), _around(rest, col)
        rest = np.full_like(rest, np.inf)
        now = _around(rest, col)
        through = np.full((len(_RULES), 3, 3, blocks), np.inf)  # by label and earlier states
        for label, (columns, row_states, column, row_state) in enumerate(_RULES):
            if used[row][col][label]:
                cost = later[:, column, :, row_state if col < width - 1 else OPEN]
                cost = (cost + swept.costs[row, col, label])[:, None, :, None]
                out = now[:, columns, :, row_states]
                np.minimum(out, cost, out=out)
                total = before[:, columns, :, row_states] + cost
                through[label, columns, row_states] = total.min(axis=(0, 2))
        ends[row, col, BOTTOM] = through[BOTTOM, _UNBOUND].min(axis=(0, 1))
        ends[row, col, RIGHT] = through[RIGHT, :, _UNBOUND].min(axis=(0, 1))
        if row:
            ends[row - 1, col, TOP] = through[TOP + 1 :, OPEN].min(axis=(0, 1))
        if row == rows - 1:
            ends[row, col, TOP] = through[TOP].min(axis=(0, 1))
        if col == width - 1:
            ends[row, col, LEFT] = through[LEFT].min(axis=(0, 1))
        if col:
            through[LEFT] = np.inf
            ends[row, col - 1, LEFT] = through[:, :, OPEN].min(axis=(0, 1))
    return ends


def _around(table: Floats, col: int) -> Floats:
    """A view by earlier columns, this column, later columns, row state and block."""
    return table.reshape(3**col, 3, -1, 3, table.shape[-1])


_LABEL, _FROM_COLUMN, _FROM_ROW, _TO_COLUMN, _TO_ROW = np.array(
    [
        (label, from_column, from_row, column, row_state)
        for label, (columns, row_states, column, row_state) in enumerate(_RULES)
        for from_column in range(columns.stop)
        for from_row in range(row_states.stop)
    ]
).T
