"""An integer program that chooses pallets so that the fewest loads have to be moved.

Moved loads are taken to vanish, and all others leave in their turn by any side that is clear. No
plan can do with fewer moves, whichever pallets it chooses, so the program's bound holds for all.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from typing import NamedTuple

from ...demand.allocation import Pool
from ...warehouse import AccessPoint, Floor, Load
from ..clock import Clock
from ..lanes.division import whole
from ..program import TIGHT, Program
from .demand import Demand

MOVED = 0  # the turn of the loads that are moved: before any leaves
_SETTINGS = f"{TIGHT} cp_model_presolve:false"  # runs leave it little to gain, at a third more time


class Kind(NamedTuple):
    """What the orders can tell of a load. One without a pool leaves in its own turn."""

    pool: Pool | None
    lines: frozenset[int]  # those that draw from the pool, and may have it
    turn: int | None  # the rank of a load without a pool; None if it leaves last


@dataclass(eq=False)
class Run:
    """Loads that stand one behind the other and are alike to the orders, taken as one."""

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


class Choice(NamedTuple):
    line_of: dict[str, int] | None  # for some loads; any others will do for the rest of a draw
    moves: float  # the loads that have to be moved with that choice
    bound: float  # no plan has fewer; infinite if none sorts


class AllocationModel:
    def __init__(self, demand: Demand, clock: Clock) -> None:
        self.program, self._demand = Program(), demand
        self._stuck = len(demand.warehouse.loads) + 1  # the cost of a load that stays buried
        kinds = {load: Kind(None, frozenset(), turn) for load, turn in demand.certain_turns.items()}
        for pool in demand.open_pools:
            drawing = frozenset(draw.line for draw in pool.draws)
            alike = {x: Kind(pool, x & drawing, None) for x in set(pool.profiles.values())}
            kinds |= {
                load: alike[profile]
                for load, profile in pool.profiles.items()
                if alike[profile].lines
            }
        self._elsewhere = Counter(kinds.get(load.id) for load in demand.warehouse.elsewhere)
        self._counts = Counter(kinds.values())
        self._most = {kind: self._most_by_turn(kind) for kind in self._counts}
        self._gone: dict[Run, dict[int, int]] = {}  # by turn: how many are moved or have left
        self._clear: dict[tuple[Run, AccessPoint], dict[int, int]] = {}  # by turn: all ahead have
        for point, runs in clock.watch(runs_ahead(Floor(demand.warehouse), kinds).items(), 8):
            self._clear_way(point, runs)
        self._runs: dict[Kind, list[Run]] = defaultdict(list)
        for run in clock.watch(self._gone):
            self._need_clear_way(run)
            self._runs[run.kind].append(run)
        self._shares: dict[Kind, dict[int, int]] = defaultdict(dict)  # by line: loads that it gets
        self._share_out()
        for kind in self._counts:
            self._leave_in_turn(kind)

    def solve(self, clock: Clock, work: float, seed: int) -> Choice:
        found = self.program.solve(clock, work, seed, settings=_SETTINGS)
        bound = math.inf if found.bound > self._stuck - 1 else whole(max(0.0, found.bound))
        if found.values is None:
            return Choice(None, math.inf, bound)
        values = [round(value) for value in found.values]
        line_of = {x: line for kind in self._shares for x, line in self._read(kind, values)}
        return Choice(line_of, round(found.objective), bound)

    def _most_by_turn(self, kind: Kind) -> dict[int, int]:
        """The turns in which loads of a kind leave, and how many at most by the end of each."""
        if kind.pool is None:
            return {kind.turn: self._counts[kind]} if kind.turn else {}
        most, total = {}, 0
        for draw in kind.pool.draws:
            if (turn := self._demand.line_turns[draw.line]) and draw.line in kind.lines:
                most[turn] = total = total + draw.pallets
        return most

    def _gone_by(self, run: Run, turn: int) -> int:
        if run not in self._gone:
            variable = self.program.variable
            gone = self._gone[run] = {MOVED: variable(1.0, run.size * run.movable)}
            gone |= {turn: variable(0.0, run.size) for turn in self._most.get(run.kind, ())}
            for earlier, later in pairwise(gone.values()):
                self._row({earlier: 1, later: -1})
        return next(v for own, v in reversed(self._gone[run].items()) if own <= turn)

    def _clear_way(self, point: AccessPoint, runs: Sequence[Run]) -> None:
        """The way to a run is clear once the run before it is gone, and the way to that is."""
        turns: set[int] = {MOVED}
        behind: dict[int, int] = {}
        for place, run in reversed(list(enumerate(runs))):
            self._gone_by(run, MOVED)
            turns.update(self._gone[run])
            own = self._clear[run, point] = {t: self.program.variable() for t in turns if place}
            for turn, clear in behind.items():
                self._row({clear: run.size, self._gone_by(run, turn): -1})
                if place:
                    self._row({clear: 1, own[turn]: -1})
            behind = own

    def _need_clear_way(self, run: Run) -> None:
        ways, gone = [self._clear[run, point] for point in run.loads], self._gone[run]
        for turn in gone if all(ways) else ():
            self._row({gone[turn]: 1} | {way[turn]: -run.size for way in ways})
            # This says no more in whole numbers, but a small order cannot be served by fractions.
            if turn != MOVED and (most := self._most[run.kind][turn]) < run.size:
                self._row({gone[turn]: 1, gone[MOVED]: -1} | {w[turn]: -most for w in ways})

    def _share_out(self) -> None:
        """Each draw gets its pallets from the kinds of its pool that it accepts."""
        kinds_in: dict[Pool | None, list[Kind]] = defaultdict(list)
        for kind in self._counts:
            kinds_in[kind.pool].append(kind)
        for pool in self._demand.open_pools:
            for line, pallets in pool.draws:
                kinds = [kind for kind in kinds_in[pool] if line in kind.lines]
                for kind in kinds:
                    self._shares[kind][line] = self.program.variable(0.0, pallets)
                self._row({self._shares[kind][line]: 1 for kind in kinds}, pallets, pallets)
        for kind, shares in self._shares.items():
            self._row(dict.fromkeys(shares.values(), 1), most=self._counts[kind])

    def _leave_in_turn(self, kind: Kind) -> None:
        """What is due in a turn leaves from where it stands, has been moved, or stays buried."""
        count, gone = self._counts[kind], [self._gone[run] for run in self._runs[kind]]
        shares, line_turns = self._shares.get(kind, {}), self._demand.line_turns
        moved = {by_turn[MOVED]: -1 for by_turn in gone}
        for before, turn in pairwise((MOVED, *self._most[kind])):
            terms = {v: -1 for line, v in shares.items() if line_turns[line] == turn}
            terms |= {x[turn]: 1 for x in gone} | {x[before]: -1 for x in gone}
            of_moved, stuck = (self.program.variable(cost, count) for cost in (0, self._stuck))
            moved[of_moved] = 1
            certain = count if kind.pool is None else 0
            self._row(terms | {of_moved: 1, stuck: 1}, certain, certain)
        self._row(moved, most=self._elsewhere[kind])  # those need no move to be free

    def _row(self, terms: Mapping[int, int], least: float = -math.inf, most: float = 0) -> None:
        self.program.row(list(terms), list(terms.values()), least, most)

    def _read(self, kind: Kind, values: Sequence[int]) -> Iterator[tuple[str, int]]:
        """Loads of a kind, each with its line."""
        leaving: dict[int | None, list[str]] = defaultdict(list)
        for run in self._runs[kind]:
            taken: dict[str, int] = {}
            for turn, gone in self._gone[run].items():
                for point, loads in run.loads.items():
                    if not (way := self._clear[run, point]) or values[way[turn]]:
                        new = [x for x in loads if x not in taken][: values[gone] - len(taken)]
                        taken |= dict.fromkeys(new, turn)
                        leaving[turn] += new
        for line, share in self._shares[kind].items():
            if turn_of_line := self._demand.line_turns[line]:
                # A load that is moved later is set down in front, so it should leave sooner.
                for _ in range(values[share]):
                    if loads := leaving[turn_of_line] or leaving[MOVED]:
                        yield loads.pop(), line
