"""The paper's constraint programming model, equations A1 to A23, on CP-SAT.

A stage is one move. Position 0 of a lane stands for its rear wall and the loads that cannot be
moved; position t holds the t-th load in front of that.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

from ...warehouse import InputError
from ..clock import Clock
from ..lanes.division import Divider
from ..lanes.lane import Lane, LaneState, Step, lanes_of
from ..lanes.step1 import fix_lanes
from ..options import Options
from ..program import Program, integer_bound
from .astar import AStar
from .incumbent import Incumbent

_MAX_TERMS = 3_000_000  # CP-SAT holds about 300 bytes for each
_TERMS_PER_SLOT = 45  # in each stage; counted
_ASTAR_SHARE = 0.5  # of the time, for the upper bound

_Slot = tuple[int, int]  # lane and position
_Stages = list[dict[_Slot, int]]


def solve(divider: Divider, best: Incumbent, options: Options, clock: Clock) -> None:
    """Run step 1, and raise the number of stages until the model has a solution.

    `divider`, `best`, `options` and `clock` are as for `auto.solve`. Raises InputError if the model
    is too large, or lacks a rule of the site.
    """
    if best.site.has_rules:
        raise InputError("solver: cp has no model of a site's own rules; use auto")
    lanes = lanes_of(best.site, fix_lanes(best.site, clock))
    if any(not x.stackable for lane in lanes for x in lane.items()) and any(
        lane.capacity > lane.depth for lane in lanes
    ):
        raise InputError("solver: cp has no model of loads that nothing may stand on; use auto")
    _check_size(lanes, sum(lane.blocking for lane in lanes))
    search = AStar(lanes, best)
    stuck = best.stuck_on(lanes)
    search.run(clock.share(_ASTAR_SHARE))
    sealing: list[list[Step]] = []  # solutions that the rule on sealed slots forbids
    while not best.proven and best.blocking_lower_bound == stuck:
        stages = best.moves_lower_bound
        _check_size(lanes, stages)
        upper = best.distance if best.fewest_moves else math.inf
        model = _Model(lanes, best, stages, clock)
        model.shorter_than(upper)
        for steps in sealing:
            model.forbid(steps)
        solution = model.program.solve(clock, math.inf, options.seed, settings="")
        if solution.values is not None:
            steps = model.steps(solution.values)
            if not best.offer(lanes, steps) or not best.complete:
                sealing.append(steps)
                continue
        if (bound := min(solution.bound, upper)) == math.inf:
            best.prove(stages + 1, assumes_no_sealing=best.seals)
        else:
            best.prove(stages, integer_bound(max(0.0, bound)), assumes_no_sealing=best.seals)
            return


def _check_size(lanes: Sequence[Lane], stages: int) -> None:
    slots = sum(lane.capacity for lane in lanes)
    terms = stages * (len(lanes) ** 2 + _TERMS_PER_SLOT * slots)
    if terms > _MAX_TERMS:
        raise InputError(
            f"solver: the cp model of {stages} moves on {len(lanes)} lanes is too large for memory "
            f"({terms:,} terms; the limit is {_MAX_TERMS:,}); use auto"
        )


class _Model:
    def __init__(self, lanes: Sequence[Lane], best: Incumbent, stages: int, clock: Clock) -> None:
        self.program = Program()
        self._states = [LaneState(lane) for lane in lanes]
        self._top = best.site.any_rank  # the paper's p-bar
        self._last = stages
        self._ends = [
            max([lane.base()[1], *(t + x.room for t, x in enumerate(state.items, 1))])
            for lane, state in zip(lanes, self._states, strict=True)
        ]
        self._slots = [(s, t) for s, end in enumerate(self._ends) for t in range(1, end + 1)]
        network = best.site.layout.network
        self._distances = [
            [network.distance(a.point, b.point) for b in lanes] for a in clock.watch(lanes, 1)
        ]
        self._x: _Stages = []  # the rank in a slot, or 0
        self._full: _Stages = []  # the paper's delta
        self._y: _Stages = [{}]  # a load enters
        self._z: _Stages = [{}]  # a load leaves
        self._w: _Stages = [{}]  # the load blocks
        self._push: _Stages = [{}]  # the load is pushed back into a gap; the paper has no gaps
        self._travel: list[int] = []
        self._initial_layout()
        for k in range(1, stages + 1):
            self._add_stage()
            self._keep_loads(k)
            self._one_move(k)
            self._use_gaps(k)
            self._measure(k)
            for slot in clock.watch(self._slots):
                self._link(k, slot)
                self._move_front_only(k, slot)
                self._mark_blocking(k, slot)
            self._no_second_move(k)
            self._finish_in_time(k)

    def shorter_than(self, distance: float) -> None:
        """A23. The plan of that distance is already known, so only a shorter one is of use."""
        self.program.add_constraint(self._travel, upper=distance - 1)

    def steps(self, values: Sequence[float]) -> list[Step]:
        def lane(*marks: dict[_Slot, int]) -> int:
            return next(s for mark in marks for (s, _), v in mark.items() if values[v] > 0.5)

        stages = zip(self._z[1:], self._y[1:], self._push[1:], strict=True)
        return [(lane(z, push), lane(y, push)) for z, y, push in stages]

    def forbid(self, steps: Sequence[Step]) -> None:
        if len(steps) == self._last:
            chosen = []
            for k, (source, target) in enumerate(steps, 1):
                for marks, lane in ((self._z, source), (self._y, target)):
                    chosen += _by_lane(self._push[k] if source == target else marks[k])[lane]
            once = list(dict.fromkeys(chosen))
            self.program.add_constraint(once, upper=sum(1 + (s != t) for s, t in steps) - 1)

    def _at_most(self, most: float, *terms: tuple[int, int]) -> None:
        self.program.add_constraint(
            [v for _, v in terms], [factor for factor, _ in terms], upper=most
        )

    def _constant(self, value: int) -> int:
        return self.program.add_variable(0.0, value, value)

    def _initial_layout(self) -> None:
        """A2."""
        ranks = dict.fromkeys(self._slots, 0)
        for s, state in enumerate(self._states):
            ranks[s, 0] = state.lane.base()[0]
            ranks.update(((s, t), item.rank) for t, item in enumerate(state.items, 1))
        self._x.append({slot: self._constant(rank) for slot, rank in ranks.items()})
        self._full.append({(s, t): self._constant(r > 0 or not t) for (s, t), r in ranks.items()})

    def _add_stage(self) -> None:
        """With A20: position 0 never blocks."""
        new, slots = self.program.add_variable, self._slots
        self._x.append(self._x[0] | {slot: new(0.0, self._top) for slot in slots})
        self._full.append(self._full[0] | {slot: new() for slot in slots})
        for marks in (self._y, self._z, self._w):
            marks.append({slot: new() for slot in slots})
        self._w[-1] |= {(s, 0): self._constant(0) for s in range(len(self._states))}
        self._push.append({(s, t): new() for s, t in slots if self._hides_gap(s, t)})

    def _hides_gap(self, s: int, t: int) -> bool:
        return t <= len(self._states[s].items) and self._reach(s, t - 1) > self._reach(s, t)

    def _reach(self, s: int, kept: int) -> int:
        """The last position that can be used while so many of the first loads are in place."""
        state = self._states[s]
        return kept + (state.items[kept - 1].room if kept else state.lane.base()[1])

    def _keep_loads(self, k: int) -> None:
        """A3. Only one load moves, so the count of each rank stays if the sum of ranks does."""
        total = sum(item.rank for state in self._states for item in state.items)
        self.program.add_constraint(
            [self._x[k][slot] for slot in self._slots], lower=total, upper=total
        )

    def _one_move(self, k: int) -> None:
        """A4 and A11."""
        for marks in (self._y[k], self._z[k]):
            self.program.add_constraint(
                [*marks.values(), *self._push[k].values()], lower=1, upper=1
            )

    def _link(self, k: int, slot: _Slot) -> None:
        """A5 to A8: a full slot has a rank, and keeps it."""
        x, before, top = self._x[k][slot], self._x[k - 1][slot], self._top
        self._at_most(0, (1, x), (-top, self._full[k][slot]))
        self._at_most(0, (1, self._full[k][slot]), (-1, x))
        self._at_most(top, (1, before), (-1, x), (top, self._full[k][slot]))
        self._at_most(top, (1, x), (-1, before), (top, self._full[k - 1][slot]))

    def _move_front_only(self, k: int, slot: _Slot) -> None:
        """A12, and A13 with its cases at the ends of a lane: A9, A14 and A15."""
        (s, t), y, z, was = slot, self._y[k], self._z[k], self._full[k - 1]
        flow = (self._full[k][slot], z[slot], y[slot], was[slot])
        self.program.add_constraint(flow, (1, 1, -1, -1), lower=0, upper=0)
        leaves = [(1, marks[s, t - 1]) for marks in (z, self._push[k]) if (s, t - 1) in marks]
        self._at_most(0, (1, y[slot]), (1, was[slot]), *leaves, (-1, was[s, t - 1]))
        if t == self._ends[s]:
            leaves = [(1, marks[slot]) for marks in (z, self._push[k]) if slot in marks]
            self._at_most(0, *leaves, (-1, was[slot]))

    def _no_second_move(self, k: int) -> None:
        """A16, which contains A10: a load is not moved in two stages running."""
        entered, left = _by_lane(self._y[k - 1]), _by_lane(self._z[k])
        for s, variables in entered.items():
            self.program.add_constraint(variables + left[s], upper=1)

    def _use_gaps(self, k: int) -> None:
        """A gap adds room only after the load in front of it has been moved."""
        for s, t in self._push[k]:
            moved = [(-1, marks[s, t]) for marks in self._z[1 : k + 1] + self._push[1 : k + 1]]
            for beyond in range(self._reach(s, t) + 1, self._reach(s, t - 1) + 1):
                self._at_most(0, (1, self._y[k][s, beyond]), *moved)

    def _mark_blocking(self, k: int, slot: _Slot) -> None:
        """A17, A18, A19 and A21."""
        rear, x, w, top = (slot[0], slot[1] - 1), self._x[k], self._w[k], self._top
        self._at_most(0, (1, x[slot]), (-1, x[rear]), (-top, w[slot]))
        self._at_most(1, (1, w[rear]), (1, self._full[k][slot]), (-1, w[slot]))
        self._at_most(0, (1, w[slot]), (-1, self._full[k][slot]))
        self._at_most(top, (1, x[rear]), (-1, x[slot]), (top + 1, w[slot]), (-top - 1, w[rear]))

    def _finish_in_time(self, k: int) -> None:
        """A22."""
        self.program.add_constraint(
            [self._w[k][slot] for slot in self._slots], upper=self._last - k
        )

    def _measure(self, k: int) -> None:
        """A1, without its products: the lane that is left selects a row of distances."""
        sources, targets = (self._any(_by_lane(marks[k]).items()) for marks in (self._z, self._y))
        longest = max(d or 0 for row in self._distances for d in row)
        self._travel.append(travel := self.program.add_variable(1.0, longest))
        for s, source in sources.items():
            row = self._distances[s]
            terms = [(row[other] or 0, target) for other, target in targets.items()]
            self._at_most(longest, *terms, (longest, source), (-1, travel))
            if cut_off := [target for other, target in targets.items() if row[other] is None]:
                self.program.add_constraint([source, *cut_off], upper=1)

    def _any(self, groups: Iterable[tuple[int, list[int]]]) -> dict[int, int]:
        result = {}
        for s, variables in groups:
            result[s] = self.program.add_variable()
            self.program.add_constraint([*variables, result[s]], [1] * len(variables) + [-1], 0, 0)
        return result


def _by_lane(marks: dict[_Slot, int]) -> dict[int, list[int]]:
    result = defaultdict(list)
    for (s, _), variable in marks.items():
        result[s].append(variable)
    return result
