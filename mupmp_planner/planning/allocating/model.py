"""An integer program that chooses pallets so that the fewest loads have to be moved.

It is a relaxation: moved loads vanish, and all others leave at their rank by any side that is
clear. No plan needs fewer moves, whichever pallets it chooses, so the bound holds for all.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from typing import NamedTuple

from ...demand.supply import Pool
from ...warehouse import AccessPoint, Floor, Load
from ..clock import Clock
from ..program import TIGHT, Program, integer_bound
from .choices import Choices

_MOVED = 0  # the rank at which moved loads are gone: before any leaves
_SETTINGS = f"{TIGHT} cp_model_presolve:false"  # runs leave it little to gain, at a third more time


class _Kind(NamedTuple):
    """Loads that the orders cannot tell apart."""

    pool: Pool | None = None  # None: their rank is the same in every allocation
    lines: frozenset[int] = frozenset()  # those that draw from the pool, and may have them
    rank: int | None = None  # without a pool; None if they leave last


@dataclass(eq=False)
class _Run:
    """Loads of one kind that stand one behind the other, unbroken in every corridor."""

    kind: _Kind
    movable: bool
    size: int
    loads: dict[AccessPoint, list[str]] = field(default_factory=dict)  # as met from each side


class ModelSolution(NamedTuple):
    """The best allocation that the program has found, and its bound."""

    line_of: dict[str, int] | None  # a line's index for some loads; any will do for the rest
    moves: float  # the loads that have to be moved with that allocation
    bound: float  # no plan has fewer moves; infinite if none sorts


class AllocationModel:
    """The program for some `choices`. Building it raises OutOfTime when `clock` expires.

    Variables:
        gone[run][rank]: The loads of a run that are moved or have left by then. Moves cost 1.
        clear[run, point][rank]: 1 if all runs between this one and the point are gone by then.
        share[kind][line]: The loads of a kind that a line gets.
    """

    def __init__(self, choices: Choices, clock: Clock) -> None:
        self._program, self._choices = Program(), choices
        self._buried_cost = len(choices.warehouse.loads) + 1  # more than any number of moves
        kinds = _kinds(choices)
        self._sizes = Counter(kinds.values())
        self._elsewhere = Counter(kinds.get(load.id) for load in choices.warehouse.elsewhere)
        self._max_leaving = {kind: self._max_leaving_by_rank(kind) for kind in self._sizes}
        self._gone: dict[_Run, dict[int, int]] = {}
        self._clear: dict[tuple[_Run, AccessPoint], dict[int, int]] = {}
        self._share: dict[_Kind, dict[int, int]] = defaultdict(dict)
        self._runs: dict[_Kind, list[_Run]] = defaultdict(list)

        for point, runs in clock.watch(_corridor_runs(Floor(choices.warehouse), kinds).items(), 8):
            self._add_corridor(point, runs)
        for run in clock.watch(self._gone):
            self._add_access_constraints(run)
        self._add_demand_constraints()
        for kind in self._sizes:
            self._add_balance_constraints(kind)

    def solve(self, clock: Clock, work: float, seed: int) -> ModelSolution:
        """Run CP-SAT with `seed` for `work` deterministic seconds, or until `clock` expires."""
        found = self._program.solve(clock, work, seed, settings=_SETTINGS)
        bound = (
            math.inf
            if found.bound > self._buried_cost - 1
            else integer_bound(max(0.0, found.bound))
        )
        if found.values is None:
            return ModelSolution(None, math.inf, bound)
        values = [round(value) for value in found.values]
        line_of = {load: line for kind in self._share for load, line in self._read(kind, values)}
        return ModelSolution(line_of, round(found.objective), bound)

    def _max_leaving_by_rank(self, kind: _Kind) -> dict[int, int]:
        """Return the ranks at which loads of a kind leave, and how many at most up to each."""
        if kind.pool is None:
            return {kind.rank: self._sizes[kind]} if kind.rank else {}
        limits, total = {}, 0
        for line, pallets in kind.pool.draws:
            rank = self._choices.line_ranks[line]
            if rank and line in kind.lines:
                total += pallets
                limits[rank] = total
        return limits

    def _add_run(self, run: _Run) -> None:
        variable = self._program.add_variable
        gone = self._gone[run] = {_MOVED: variable(1.0, run.size if run.movable else 0)}
        gone |= {rank: variable(0.0, run.size) for rank in self._max_leaving.get(run.kind, ())}
        for earlier, later in pairwise(gone.values()):
            self._at_most({earlier: 1, later: -1})
        self._runs[run.kind].append(run)

    def _add_corridor(self, point: AccessPoint, runs: Sequence[_Run]) -> None:
        """The path to a run is clear once the run before it is gone, and the path to that is."""
        ranks: set[int] = set()  # at which this run, or one behind it, may need a clear path
        clear_behind: dict[int, int] = {}
        for run in reversed(runs):
            if run not in self._gone:
                self._add_run(run)
            gone = self._gone[run]
            ranks.update(gone)
            clear = {} if run is runs[0] else {rank: self._program.add_variable() for rank in ranks}
            for rank, behind in clear_behind.items():
                gone_by_then = gone[max(each for each in gone if each <= rank)]
                self._at_most({behind: run.size, gone_by_then: -1})
                if clear:
                    self._at_most({behind: 1, clear[rank]: -1})
            self._clear[run, point] = clear_behind = clear

    def _add_access_constraints(self, run: _Run) -> None:
        """Loads of a run are gone only once some path to it is clear."""
        paths, gone = [self._clear[run, point] for point in run.loads], self._gone[run]
        if not all(paths):  # it stands at an aisle
            return
        for rank in gone:
            self._at_most({gone[rank]: 1} | {path[rank]: -run.size for path in paths})
            # A valid inequality: else a path that is clear by a fraction would serve small orders.
            if rank != _MOVED and (limit := self._max_leaving[run.kind][rank]) < run.size:
                leaving = {gone[rank]: 1, gone[_MOVED]: -1}
                self._at_most(leaving | {path[rank]: -limit for path in paths})

    def _add_demand_constraints(self) -> None:
        """Each draw gets its pallets from the kinds of its pool that it accepts."""
        kinds_in: dict[Pool | None, list[_Kind]] = defaultdict(list)
        for kind in self._sizes:
            kinds_in[kind.pool].append(kind)
        for pool in self._choices.open_pools:
            for line, pallets in pool.draws:
                kinds = [kind for kind in kinds_in[pool] if line in kind.lines]
                for kind in kinds:
                    self._share[kind][line] = self._program.add_variable(0.0, pallets)
                self._equal({self._share[kind][line]: 1 for kind in kinds}, pallets)
        for kind, shares in self._share.items():
            self._at_most(dict.fromkeys(shares.values(), 1), self._sizes[kind])

    def _add_balance_constraints(self, kind: _Kind) -> None:
        """What is due at a rank leaves from where it stands, has been moved, or stays buried."""
        size, runs = self._sizes[kind], [self._gone[run] for run in self._runs[kind]]
        shares, line_ranks = self._share.get(kind, {}), self._choices.line_ranks
        moved = {gone[_MOVED]: -1 for gone in runs}
        for previous, rank in pairwise((_MOVED, *self._max_leaving[kind])):
            due = {share: -1 for line, share in shares.items() if line_ranks[line] == rank}
            leaving = {gone[rank]: 1 for gone in runs} | {gone[previous]: -1 for gone in runs}
            of_moved = self._program.add_variable(0, size)
            buried = self._program.add_variable(self._buried_cost, size)
            moved[of_moved] = 1
            self._equal(due | leaving | {of_moved: 1, buried: 1}, size if kind.pool is None else 0)
        self._at_most(moved, self._elsewhere[kind])  # those need no move to be free

    def _at_most(self, terms: Mapping[int, int], limit: int = 0) -> None:
        self._program.add_constraint(list(terms), list(terms.values()), -math.inf, limit)

    def _equal(self, terms: Mapping[int, int], value: int) -> None:
        self._program.add_constraint(list(terms), list(terms.values()), value, value)

    def _read(self, kind: _Kind, values: Sequence[int]) -> Iterator[tuple[str, int]]:
        """Yield the loads of a kind that a solution chooses, each with its line."""
        gone_at: dict[int, list[str]] = defaultdict(list)
        for run in self._runs[kind]:
            taken: set[str] = set()
            for rank, gone in self._gone[run].items():
                for point, loads in run.loads.items():
                    clear = self._clear[run, point]
                    if not clear or values[clear[rank]]:
                        new = [x for x in loads if x not in taken][: values[gone] - len(taken)]
                        taken.update(new)
                        gone_at[rank] += new
        for line, share in self._share[kind].items():
            if line_rank := self._choices.line_ranks[line]:
                # A load that is moved later is set down in front, so it should leave sooner.
                for _ in range(values[share]):
                    if loads := gone_at[line_rank] or gone_at[_MOVED]:
                        yield loads.pop(), line


def _kinds(choices: Choices) -> dict[str, _Kind]:
    """Return the kind of each load that may have a rank."""
    kinds = {load: _Kind(rank=rank) for load, rank in choices.fixed_ranks.items()}
    for pool in choices.open_pools:
        drawing = frozenset(draw.line for draw in pool.draws)
        kind_of = {profile: _Kind(pool, profile & drawing) for profile in pool.sizes}
        for load, profile in pool.profiles.items():
            if kind_of[profile].lines:
                kinds[load] = kind_of[profile]
    return kinds


def _corridor_runs(floor: Floor, kinds: Mapping[str, _Kind]) -> dict[AccessPoint, list[_Run]]:
    """Return the runs of each corridor from the aisle inward, in the blocks that hold `kinds`."""
    layout, leaves_last = floor.layout, _Kind()

    def traits(load: Load) -> tuple[_Kind, bool]:
        return kinds.get(load.id, leaves_last), not load.locked

    def pieces(point: AccessPoint) -> Iterator[tuple[object, tuple[_Kind, bool], list[str]]]:
        """Yield each stack's like loads, with a key that is equal where stacks may be joined."""
        for cell in layout.corridor(point):
            stack = [floor.loads[name] for name in reversed(floor.stacks.get(cell, ()))]
            if len(stack) > layout.open_tiers(cell):
                return
            groups = [(key, [load.id for load in loads]) for key, loads in groupby(stack, traits)]
            sides = [side for side, _ in layout.approaches[cell]]
            joinable = len(groups) == 1 or len(sides) == 1
            for key, names in groups:
                yield sides if joinable else cell, key, names

    runs: dict[str, _Run] = {}  # by the least of its loads' ids
    corridors: dict[AccessPoint, list[_Run]] = {}
    for point in layout.block_points(floor.loads[x].slot.cell for x in kinds if x in floor.loads):
        corridors[point] = []
        for (_, (kind, movable)), joined in groupby(pieces(point), lambda piece: piece[:2]):
            names = [name for _, _, piece in joined for name in piece]
            run = runs.setdefault(min(names), _Run(kind, movable, len(names)))
            run.loads[point] = names
            corridors[point].append(run)
    return corridors
