"""The network of a surveyed hall: the drivable crossings of lines that are unevenly spaced."""

from __future__ import annotations

import heapq
import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property, lru_cache
from itertools import cycle, groupby, pairwise, product
from typing import TYPE_CHECKING, Any

from ..grid import AISLE, ARROWS, DRIVABLE, WALL, Cell, Pose
from ..survey import Dock, Survey
from . import Network, Node, Place
from .aisle_grid import AisleGrid

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Crossing = tuple[int, int]  # of the lines of a survey: the indices of its y and its x

_PER_METRE = 100  # lines lie on whole centimetres
_BATCH = 128  # starts whose distances are found together
_FAR = 2**29  # the length of no route; two of them still fit 32 bits


class AisleMesh(Network):
    """The aisles of `survey`, on a layout with these `rows`, `cell_sizes`, `origin` and `docks`.

    A node is a `Crossing`. The walls and arrows of `rows` hold for the crossings in their cells.
    """

    def __init__(
        self,
        survey: Survey,
        rows: Sequence[str],
        cell_sizes: tuple[float, float],
        origin: Pose,
        docks: Sequence[Dock] = (),
    ) -> None:
        super().__init__()
        self._rows, self._origin, self._reach = rows, origin, survey.aisle_width
        self._cell_sizes = size_x, size_y = cell_sizes
        self._top = len(rows) * size_y
        # Both lists rise: metres from the north edge, and from the west edge.
        self._lines = [self._top - y for y in survey.ys], list(survey.xs)
        self._cells = [
            [min(max(math.floor(metres / size), 0), count - 1) for metres in lines]
            for lines, size, count in zip(
                self._lines, (size_y, size_x), (len(rows), len(rows[0])), strict=True
            )
        ]
        whole = [[round((x - lines[0]) * _PER_METRE) for x in lines] for lines in self._lines]
        step = math.gcd(*whole[0], *whole[1]) or 1
        self.unit = step / _PER_METRE
        self._down, self._across = ([x // step for x in lines] for lines in whole)

        signs = {WALL: WALL, **{arrow: arrow for arrow in ARROWS}}
        self._kinds = [
            "".join(
                WALL if kind == WALL else signs.get(rows[row][col], AISLE)
                for kind, col in zip(text, self._cells[1], strict=True)
            )
            for text, row in zip(survey.rows, self._cells[0], strict=True)
        ]
        self._grid = grid = AisleGrid(self._kinds, 1.0, 1.0)
        self.symmetric, self.size = grid.symmetric, grid.size
        self._successors = _Weighted(grid._successors, self)
        self._predecessors = _Weighted(grid._predecessors, self)

        self._anchors: dict[Place, Crossing | None] = {}
        for lane in survey.lanes:
            self._anchors[lane.point] = self.node_near(*lane.aisle_pose[:2], reach=0.02)
            self._anchors.setdefault(lane.point.cell, self._anchors[lane.point])
        for dock in docks:
            if (node := self.node_near(dock.x, dock.y)) and self.cell(node) == dock.cell:
                self._anchors.setdefault(dock.cell, node)
        self._ends = list(dict.fromkeys(filter(None, self._anchors.values())))
        self._end_index: dict[Node, int] = {node: index for index, node in enumerate(self._ends)}
        self._batch = cache(lambda n: self._sweep(self._ends[n * _BATCH :][:_BATCH], self._ends))
        self._fewest_turns = lru_cache(maxsize=4096)(self._search)

    def node(self, place: Place, *, goal: bool = False) -> Crossing | None:
        """Return the crossing at a lane's aisle pose, or the one nearest to a drivable cell."""
        (row, col), rows = place[:2], self._rows
        if not (0 <= row < len(rows) and 0 <= col < len(rows[0]) and rows[row][col] in DRIVABLE):
            return None
        if place not in self._anchors:
            size_x, size_y = self._cell_sizes
            centre = (row + 0.5) * size_y, (col + 0.5) * size_x
            self._anchors[place] = self._nearest(*centre, self._reach)
        return self._anchors[place]

    def nodes(self) -> list[Crossing]:
        """Return all drivable crossings."""
        rows = enumerate(self._kinds)
        return [(row, col) for row, text in rows for col, kind in enumerate(text) if kind != WALL]

    def node_near(self, x: float, y: float, reach: float | None = None) -> Crossing | None:
        """Return the node nearest to `x`, `y` of `map`, within `reach` metres or an aisle's."""
        east, north = self._origin.offset_of(x, y)
        return self._nearest(self._top - north, east, reach or self._reach)

    def _nearest(self, south: float, east: float, reach: float) -> Crossing | None:
        """Nearness is along the farther axis, in which a node beyond a wall never wins."""
        rows, cols = (
            [
                (abs(lines[n] - at), n)
                for n in range(bisect_left(lines, at - reach), bisect_right(lines, at + reach))
            ]
            for lines, at in zip(self._lines, (south, east), strict=True)
        )
        found = [
            (max(down, across), down + across, (row, col))
            for (down, row), (across, col) in product(rows, cols)
            if self._kinds[row][col] != WALL
        ]
        return min(found)[2] if found else None

    def pose(self, node: Crossing) -> Pose:
        """Return where `node` is in `map`, heading east."""
        return self._origin.moved(self._lines[1][node[1]], self._top - self._lines[0][node[0]])

    def cell(self, node: Crossing) -> Cell:
        """Return the cell under `node`."""
        return self._cells[0][node[0]], self._cells[1][node[1]]

    def region(self, place: Place) -> int:
        """Return the strongly connected component of `place`; -1 off the network."""
        node = self.node(place)
        return -1 if node is None else self._grid.region(node)

    def _heuristic(self, start: Crossing, goal: Crossing) -> int:
        down, across = self._down, self._across
        return abs(down[start[0]] - down[goal[0]]) + abs(across[start[1]] - across[goal[1]])

    def _has_path(self, start: Crossing, goal: Crossing) -> bool:
        return self._grid._has_path(start, goal)

    def distance(self, start: Place, goal: Place) -> int | None:
        """Return the length of a shortest route from `start` to `goal`; None if there is none."""
        first, last = (self._end_index.get(self.node(x)) for x in (start, goal))
        if first is None or last is None:
            return super().distance(start, goal)
        length = int(self._batch(first // _BATCH)[first % _BATCH, last])
        return length if length < _FAR else None

    def table(self, places: Sequence[Place]) -> Iterator[list[int]]:
        """Yield the rows of the distance matrix of `places`, which must lie in one region."""
        indices = [self._end_index.get(self.node(place), -1) for place in places]
        if -1 in indices:
            return super().table(places)
        return (self._batch(n // _BATCH)[n % _BATCH, indices].tolist() for n in indices)

    def lookup(self, places: Sequence[Place]) -> Callable[[Place], list[tuple[int, int]] | None]:
        """Return a function that sorts `places` by their distance from a lane or a dock."""
        indices = [self._end_index.get(self.node(place), -1) for place in places]

        def nearest_first(start: Place) -> list[tuple[int, int]] | None:
            if (first := self._end_index.get(self.node(start))) is None or -1 in indices:
                return None
            lengths = self._batch(first // _BATCH)[first % _BATCH, indices].tolist()
            return sorted((x, index) for index, x in enumerate(lengths) if x < _FAR)

        return nearest_first

    def _sweep(self, starts: Sequence[Crossing], goals: Sequence[Crossing]) -> NDArray[np.int32]:
        """The distance matrix, by Bellman-Ford: whole lines are relaxed in each direction."""
        import numpy as np  # slow to load, and only distances need it

        numbers, steps = self._steps
        lengths = np.full((self.size, len(starts)), _FAR, np.int32)
        lengths[numbers[tuple(np.transpose(starts))], range(len(starts))] = 0
        # A line is relaxed again only if one of its starts has changed since.
        changed, relaxed = np.where(lengths.min(1) == 0, 0, -1), [-1] * len(steps)
        for now, (index, (sources, targets, length)) in enumerate(cycle(enumerate(steps)), 1):
            if index == 0 and changed.max() < max(now - len(steps), 0):
                break
            if changed[sources].max() > relaxed[index]:
                old, new, relaxed[index] = lengths[targets], lengths[sources] + length, now
                changed[targets[(new < old).any(1)]] = now
                lengths[targets] = np.minimum(old, new)
        return lengths[numbers[tuple(np.transpose(goals))]].T

    @cached_property
    def _steps(self) -> tuple[NDArray[np.int64], list[tuple[Any, Any, int]]]:
        """Each node's number; and from each line to the next, its steps' ends and their length."""
        import numpy as np

        grid = np.array([list(row) for row in self._kinds])
        numbers = (grid != WALL).cumsum().reshape(grid.shape) - 1
        steps = []
        for arrow in "^<v>":  # for the direction against the arrow
            (down, across), is_open = ARROWS[arrow], ~np.isin(grid, (WALL, arrow))
            lines = zip(is_open, numbers, self._down, strict=True)
            if across:
                lines = zip(is_open.T, numbers.T, self._across, strict=True)
            for one, other in pairwise(list(lines)[:: -down - across]):
                if (both := one[0] & other[0]).any():
                    steps.append((one[1][both], other[1][both], abs(one[2] - other[2])))
        return numbers, steps

    def route(self, start: Place, goal: Place) -> list[Cell] | None:
        """Return the cells under a shortest route from `start` to `goal`, or None."""
        cells = super().route(start, goal)
        return cells and [cell for cell, _ in groupby([start[:2], *cells, goal[:2]])]

    def path(self, start: Node, goal: Node) -> list[Node] | None:
        """Return of the shortest routes from `start` to `goal` one with fewest turns, or None."""
        if start is None or goal is None or not self._has_path(start, goal):
            return None
        return list(self._fewest_turns(start, goal))

    def _search(self, start: Crossing, goal: Crossing) -> list[Crossing]:
        """A* on a node and the axis along which it is reached, by length and then by turns."""
        parents: dict[tuple[Crossing, int], tuple[Crossing, int]] = {}
        queue = [(0, 0, 0, 0, 0, (start, axis), (start, axis)) for axis in (0, 1)]
        while True:
            *_, length, turns, state, parent = heapq.heappop(queue)
            if state in parents:
                continue
            parents[state], (node, axis) = parent, state
            if node == goal:
                break
            for other, step in self._successors[node]:
                along = int(other[0] == node[0])
                if (other, along) not in parents:
                    total, turned = length + step, turns + (along != axis)
                    rest, must_turn = (
                        self._heuristic(other, goal),
                        other[1 - along] != goal[1 - along],
                    )
                    keys = total + rest, turned + must_turn, rest
                    heapq.heappush(queue, (*keys, total, turned, (other, along), state))
        path = [goal]
        while parents[state] != state:
            state = parents[state]
            path.append(state[0])
        return path[::-1]


class _Weighted(dict[Node, list[tuple[Node, int]]]):
    """The `steps` of a grid of crossings, with their lengths on `mesh`."""

    def __init__(self, steps: dict[Node, list[tuple[Node, int]]], mesh: AisleMesh) -> None:
        self._steps, self._length = steps, mesh._heuristic

    def __missing__(self, node: Crossing) -> list[tuple[Node, int]]:
        self[node] = [(other, self._length(node, other)) for other, _ in self._steps[node]]
        return self[node]
