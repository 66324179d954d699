"""The best plan and the best bounds that the solvers have so far."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

from ...warehouse import Move
from ..lanes.corridors import Site
from ..lanes.lane import Lane, Step
from .candidate import Candidate


class Value(NamedTuple):
    """What plans are compared by."""

    blocking: float
    seals: bool  # it ends with more sealed slots than it began with
    moves: int  # 0 where the objective does not count them
    cost: int  # in units of the site's `MoveCost`


class ProvenBounds(NamedTuple):
    """What may be said of the best plan. Bounds are None where no plan sorts the warehouse."""

    optimal: bool
    moves: int | None
    cost: float | None  # metres with the fewest moves, or seconds
    one_side: bool  # all this holds only among plans that enter each stack from one side


class Incumbent:
    """`least_*` are proven for plans on lanes that seal no more slots than there were."""

    def __init__(self, site: Site, on_change: Callable[[Incumbent], None] | None = None) -> None:
        self.site, self.cost = site, site.cost
        self.lanes: Sequence[Lane] = ()
        self.steps: list[Step] = []  # on `lanes`; none where the plan is `physical`
        self.moves: list[Move] = []
        self.value = Value(math.inf, False, 0, 0)
        self.physical = False  # the moves keep to no division into lanes
        self.least_blocking = 0  # above 0: no plan sorts the warehouse
        self.moves_lower_bound = 0
        self.least_cost = 0  # of a plan with `moves_lower_bound` moves, where moves count
        self.must_seal = False  # proven: every plan that sorts seals slots
        self.note = ""  # why the search ended early, if it did
        self._moves_if_sealing = 0  # a bound that needs no rule on sealing
        self._picks = 0  # what fetching the blocking loads adds to the cheapest moves
        self._physical_bound: tuple[float, int] | None = None  # moves and cost; infinite: no plan
        self._on_change = on_change

    @property
    def blocking(self) -> float:
        return self.value.blocking

    @property
    def seals(self) -> bool:
        return self.value.seals

    @property
    def distance(self) -> int:
        """In units of the network."""
        return round(sum(move.distance for move in self.moves) / self.site.layout.network.unit)

    @property
    def least_distance(self) -> int:
        return self.least_cost if self.cost.counts_moves else 0

    @property
    def complete(self) -> bool:
        """Whether the plan removes all the blocking that can be removed, and keeps the rules."""
        return self.blocking <= self.least_blocking and (self.must_seal or not self.seals)

    @property
    def fewest_moves(self) -> bool:
        return self.complete and len(self.moves) <= self.moves_lower_bound

    @property
    def proven(self) -> bool:
        """Whether searching lanes can find nothing better."""
        if self.physically_proven or self.blocking < self.least_blocking:
            return True
        return self.complete and self.value[2:] <= self._pair(
            self.moves_lower_bound, self.least_cost
        )

    @property
    def physically_proven(self) -> bool:
        """Whether no physical moves are better."""
        if self._physical_bound is None:
            return False
        moves, cost = self._physical_bound
        if moves == math.inf:
            return True
        keeps = self.must_seal or not self.seals
        return not self.blocking and keeps and self.value[2:] <= self._pair(int(moves), cost)

    @cached_property
    def may_stop_short(self) -> bool:
        """Whether a load could save time by ending nearer the aisle than lanes price it.

        It may seal as many slots as the plan opens, or stand before a stack that bears no more.
        """
        site = self.site
        if self.cost.counts_moves:
            return False
        limited = any(not load.stackable or load.max_stack for load in site.warehouse.loads)
        return bool(site.sealed) or (limited and any(x.slots > 1 for x in site.stacks.values()))

    def bounds(self) -> ProvenBounds:
        site, sorts = self.site, not self.blocking
        moves, cost = self._physical_bound or (1, 0)
        if moves == math.inf or site.shut_in:
            return ProvenBounds(False, None, None, False)
        one_side, least_cost = site.has_several_sides, self.least_cost
        if self.may_stop_short:
            least_cost = self.moves_lower_bound * self.cost.least + self._picks
        lane_bound = self._pair(self.moves_lower_bound, least_cost)
        beaten = self.physical and (self.least_blocking > 0 or self.value[2:] < lane_bound)
        if self.physically_proven or beaten:
            cost = cost if len(self.moves) == moves or not self.cost.counts_moves else 0
            if not (self.cost.counts_moves or one_side or site.has_rules):
                moves = max(
                    moves, self.moves_lower_bound if self.complete else self._moves_if_sealing
                )
            return ProvenBounds(self.physically_proven, int(moves), self._measured(cost), False)
        if self.least_blocking:
            return ProvenBounds(False, None, None, one_side)
        if sorts and not self.complete:
            return ProvenBounds(False, self._moves_if_sealing, 0.0, one_side)
        cost = least_cost if self.fewest_moves or not self.cost.counts_moves else 0
        optimal = sorts and self.value[2:] <= lane_bound
        return ProvenBounds(optimal, self.moves_lower_bound, self._measured(cost), one_side)

    def left_out(self, lanes: Sequence[Lane]) -> int:
        """The loads that some lane could reach, and none of these does. They count as blocking."""
        reachable = len(self.site.warehouse.loads) - self.site.unreachable
        return reachable - sum(lane.count for lane in lanes)

    def offer(self, lanes: Sequence[Lane], steps: Sequence[Step]) -> bool:
        """Keep as many of the steps as help most, if they beat the plan so far."""
        return self.consider(Candidate(self.site, lanes, steps))

    def consider(self, plan: Candidate, ties: bool = False) -> bool:
        """`offer`, for steps that have been driven. With `ties`, an equal plan is taken too."""
        blocking = plan.blocking + self.left_out(plan.lanes)
        if (blocking, False, *self._pair(len(plan.steps), 0)) > self.value:
            return False
        if Value(blocking, False, *self._pair(len(plan.steps), plan.cost)) > self.value:
            return False
        final = plan.set_back
        value = Value(blocking, final.seals, *self._pair(len(plan.steps), final.cost))
        if value > self.value or (value == self.value and not ties):
            return False
        self.lanes, self.steps, self.physical = plan.lanes, plan.steps, False
        return self._take(final.moves, value)

    def offer_moves(self, moves: Sequence[Move], seals: bool = False) -> bool:
        """Keep legal moves that sort the warehouse by the site's rules, if they are better."""
        cost = sum(self.cost.of(self.site.layout, move) for move in moves)
        if (value := Value(0, seals, *self._pair(len(moves), cost))) >= self.value:
            return False
        self.steps, self.physical = [], True
        return self._take(list(moves), value)

    def prove(self, moves: int, distance: int = 0, *, by_rule: bool = False) -> None:
        """No plan on lanes has fewer moves, and none with that many is shorter.

        `by_rule` says that the proof relies on the rule against sealing.
        """
        if not by_rule:
            self._moves_if_sealing = max(self._moves_if_sealing, moves)
        elif self.must_seal:
            return
        cost = distance if self.cost.counts_moves else max(self.least_cost, moves * self.cost.least)
        if (moves, cost) > (self.moves_lower_bound, self.least_cost):
            self.moves_lower_bound, self.least_cost = moves, cost
            self._changed()

    def prove_cost(self, cost: int) -> None:
        """Where moves do not count: no plan that fills lanes from the rear costs less."""
        if cost > self.least_cost and not self.must_seal:
            self.least_cost = cost
            self._changed()

    def prove_picks(self, cost: int) -> None:
        """Where moves do not count: picks add this to the cheapest moves, wherever loads go."""
        self._picks = cost
        self.prove_cost(self.moves_lower_bound * self.cost.least + cost)

    def prove_blocking(self, loads: int) -> None:
        """Every plan on lanes leaves at least this many loads blocking."""
        if loads > self.least_blocking:
            self.least_blocking, self.moves_lower_bound, self.least_cost = loads, 0, 0

    def prove_sealing(self) -> None:
        """No plan sorts without sealing slots, so the rule gives way."""
        self.must_seal, self.moves_lower_bound, self.least_cost = True, self._moves_if_sealing, 0

    def prove_physical(self, moves: int, cost: int = 0) -> None:
        """`prove`, or for time `prove_cost` too, but for all physical moves."""
        self._physical_bound = max(self._physical_bound or (0, 0), (moves, cost))
        self._changed()

    def prove_unsortable(self) -> None:
        """No physical moves sort the warehouse."""
        self._physical_bound = (math.inf, 0)

    def _pair(self, moves: int, cost: int) -> tuple[int, int]:
        return moves if self.cost.counts_moves else 0, cost

    def _measured(self, cost: int) -> float:
        return round(cost * self.cost.unit, 9)

    def _take(self, moves: list[Move], value: Value) -> bool:
        self.moves, self.value = moves, value
        self._changed()
        return True

    def _changed(self) -> None:
        if self._on_change:
            self._on_change(self)
