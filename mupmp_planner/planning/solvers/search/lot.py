"""Some lanes on one aisle network, packed for the kernel, and the best plan found for them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....warehouse import Cell, Layout
from ...clock import Clock
from ...lanes.lane import Step, Yard
from . import kernel
from .compiled import PLAIN, Kernel

State = NDArray[np.int64]
_MOST_CELLS = 20_000_000  # of the floor, times all its lanes; beyond it, distances are estimated


class Value(NamedTuple):
    blocking: int
    moves: int
    distance: int


class _WatchedTrace:
    """In plain Python one call can take seconds, so each move that it notes looks at the clock."""

    def __init__(self, trace: memoryview, clock: Clock) -> None:
        self._trace, self._clock = trace, clock

    def __setitem__(self, at: int, lane: int) -> None:
        if not at % 16:
            self._clock.check()
        self._trace[at] = lane


class Lot:
    def __init__(self, layout: Layout, yard: Yard, members: Sequence[int], clock: Clock) -> None:
        self.members, self._clock = members, clock
        lanes = [yard.lanes[member] for member in members]
        piles = [yard[member][lane.fixed :] for member, lane in zip(members, lanes, strict=True)]
        used = {0, *(lane.base()[0] for lane in lanes), *(x.rank for pile in piles for x in pile)}
        number = {rank: at for at, rank in enumerate(sorted(used))}
        self.lanes, self.piles, self.number = lanes, piles, number
        count = len(lanes)
        firsts = np.cumsum([count, *(3 * (lane.capacity + 1) for lane in lanes)])
        self.start: State = np.zeros(firsts[-1], np.int64)
        closing = np.zeros_like(self.start)
        for index, (lane, pile, first) in enumerate(zip(lanes, piles, firsts, strict=False)):
            accepts, room = lane.base()
            entries, worst = [2 * number[accepts], room, 0], 0
            for item in pile:
                worst = 0 if item.well_placed else max(worst, number[item.rank])
                entries += [2 * number[item.rank] + (not item.stackable), item.room, worst]
            self.start[index] = first + 3 * len(pile)
            self.start[first : first + len(entries)] = entries
            for room in range(1, lane.capacity + 1):
                closing[first + room] = lane.room_after(room, False)
        # Only then is a search of every state a proof.
        self.exact = len(yard.lanes) * layout.height * layout.width <= _MOST_CELLS
        cells = [lane.point.cell for lane in lanes]
        rows = layout.aisles.distances(cells) if self.exact else _estimates(cells)
        self.distances = list(clock.watch(rows, 8))
        loads = sum(map(len, piles))
        self.longest = 12 * loads + 20  # moves; the greedy plan gives up there
        self.regs: State = np.zeros(kernel.REGISTERS, np.int64)
        self.regs[kernel.LANES], self.regs[kernel.RANKS] = count, len(number)
        self.regs[kernel.LIMIT] = self.longest
        self._firsts = firsts.tolist()
        self._trace = np.zeros(2 * (self.longest + 2 * len(self.start)), np.int64)
        fixed = np.concatenate([firsts[:-1], np.ravel(self.distances)]).astype(np.int64)
        by_rank = np.zeros((2, len(number)), np.int64)
        self._arrays = (fixed, closing, self.regs, by_rank[0], by_rank[1], self._trace)
        self._scratch = np.zeros_like(self.start)
        self._out = np.zeros((count * count, 5), np.int64)
        self.forget()
        self.use(PLAIN)

    def forget(self) -> None:
        """Begin again without a plan."""
        self.value = Value(sum(not x.well_placed for pile in self.piles for x in pile), 0, 0)
        self.steps: list[Step] = []

    def use(self, form: Kernel) -> None:
        self.form, view = form, form.view
        self._views = tuple(map(view, self._arrays))
        if form is PLAIN:
            self._views = (*self._views[:-1], _WatchedTrace(self._views[-1], self._clock))
        self._work, self._rows = view(self._scratch), view(self._out.ravel())

    @property
    def effort(self) -> int:
        """Kernel steps so far: a measure of time that is the same on every run."""
        return int(self.regs[kernel.EFFORT])

    def moved(self, state: State, steps: Sequence[Step]) -> State:
        state = state.copy()
        view, closing = self.form.view(state), self._views[1]
        for source, target in steps:
            self.form.shift(view, closing, self._firsts[target], source, target)
        return state

    def complete(self, state: State, before: Sequence[Step]) -> Value:
        """Finish greedily from the state that `before` leads to, and keep the plan if no worse."""
        self.form.complete(self.form.view(state), self._work, self._views, -1, -1)
        blocking, moves, distance = self.regs[kernel.BEST_BLOCKING : kernel.EFFORT].tolist()
        value = Value(blocking, len(before) + moves, distance)
        if value[:2] <= self.value[:2]:
            value = value._replace(distance=distance + self.length(before))
            if value <= self.value:
                trace = self._trace[: 2 * moves].tolist()
                self.value, self.steps = (
                    value,
                    [*before, *zip(trace[::2], trace[1::2], strict=True)],
                )
        return value

    def keep(self, steps: list[Step]) -> None:
        """Take a plan that leaves nothing blocking, if it is better."""
        if (value := Value(0, len(steps), self.length(steps))) < self.value:
            self.value, self.steps = value, steps

    def branch(self, state: State, last: int, most: int) -> State:
        """A row for each move: blocking, moves and distance when completed, source and target."""
        view = self.form.view(state)
        count = self.form.branch(view, self._work, self._views, last, most, self._rows)
        return self._out[:count].copy()

    def length(self, steps: Sequence[Step]) -> int:
        return sum(self.distances[source][target] for source, target in steps)


def _estimates(cells: Sequence[Cell]) -> Iterator[list[int]]:
    return ([abs(r - row) + abs(c - col) for row, col in cells] for r, c in cells)
