"""The incumbent: the best plan and the best bounds that the solvers have so far."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from ...warehouse import Cell, Load, Move
from ...warehouse.sealing import cells_at_or_behind, sealed_among
from ...warehouse.stock import remaining_capacity
from ..lanes.corridors import Site
from ..lanes.lane import Lane, LaneLoad, LaneState, LaneStates, Step, move_between

Stacks = dict[Cell, list[Load]]  # from the floor up, for the cells that a plan has changed


class CandidatePlan:
    """The plan that some `steps` make on the `lanes` of a `site`.

    It ends where the fewest loads block. A step that is illegal is left out. Steps after the last
    load is well placed are kept, since they may open sealed slots.
    """

    def __init__(self, site: Site, lanes: Sequence[Lane], steps: Iterable[Step]) -> None:
        self.site, self.lanes = site, lanes
        self.refusing_lanes: set[int] = set()  # lanes that would not take a load
        states = LaneStates(lanes)
        self.blocking, count, stuck = states.blocking, 0, sum(lane.stuck for lane in lanes)
        driven: list[tuple[Step, tuple[LaneLoad, LaneLoad]]] = []
        for step in steps:
            if (change := states.apply(*step)) is None:
                self.refusing_lanes.add(step[1])
                continue
            driven.append((step, change))
            if states.blocking < self.blocking or states.blocking == stuck:
                self.blocking, count = states.blocking, len(driven)
        for step, (old, _) in reversed(driven[count:]):
            states.undo(*step, old)
        self.states, self._driven = states, driven[:count]
        self.steps = [step for step, _ in self._driven]

    @cached_property
    def moves(self) -> list[Move]:
        """The steps as moves."""
        return [
            move_between(self.lanes[s], self.lanes[t], *change) for (s, t), change in self._driven
        ]

    @cached_property
    def cost(self) -> int:
        """In units of the site's `MoveCost`."""
        cost, layout = self.site.cost, self.site.layout
        if cost.counts_moves:  # the moves have their distances already
            return round(sum(move.distance for move in self.moves) / cost.unit)
        return sum(cost.of(layout, move) for move in self.moves)

    @cached_property
    def sealed_change(self) -> dict[Cell, int]:
        """By how many slots the sealed ones have grown or shrunk, for each cell."""
        before, after = self.site.sealed, self._sealed_by_cell(self._stacks, self._stacks)
        cells = cells_at_or_behind(self.site.layout, self._stacks)
        return {c: change for c in cells if (change := after.get(c, 0) - before.get(c, 0))}

    @property
    def seals(self) -> bool:
        """Whether it ends with more sealed slots than it began with."""
        return sum(self.sealed_change.values()) > 0

    @cached_property
    def deepened(self) -> CandidatePlan:
        """The same steps, with lanes that are filled from empty extended to seal the fewest slots.

        Of equal depths it takes the deepest, or for the objective time the nearest.
        """
        refilled = [
            target
            for (_, target), (_, new) in self._driven
            if new.place == self.lanes[target].capacity - 1
            and self.lanes[target].depth < len(self.lanes[target].corridor.cells)
        ]
        if not refilled:
            return self
        lanes, stacks = list(self.lanes), dict(self._stacks)
        needed = {c for lane in lanes if lane.count for c in lane.cells[: lane.deepest_load]}
        needed.update(c for (_, t), (_, x) in self._driven for c in lanes[t].cells_to(x.place))
        for index in dict.fromkeys(refilled):
            depths = list(self._deeper(self.states[index], needed, stacks))
            depths = depths[::-1] if self.site.cost.counts_moves else depths
            cells = max((lane.cells for lane, _ in depths), key=len)
            sealed: list[int] = []
            for _, changed in depths:
                sealed.append(sum(self._sealed_by_cell(stacks, cells, changed).values()))
                if not sealed[-1]:
                    break
            lanes[index], changed = depths[sealed.index(min(sealed))]
            stacks |= changed
            needed.update(lanes[index].cells)
        deeper = CandidatePlan(self.site, lanes, self.steps)
        return deeper if (deeper.blocking, deeper.steps) == (self.blocking, self.steps) else self

    def _deeper(
        self, state: LaneState, needed: set[Cell], stacks: Stacks
    ) -> Iterator[tuple[Lane, Stacks]]:
        """A lane at each depth that it could have, and where its last loads would then stand."""
        corridor, depth = state.lane.corridor, state.lane.depth
        yield state.lane, {}
        for cell in corridor.cells[depth:]:
            if cell in needed or self.site.stacks[cell].loads:
                return
            depth += 1
            filled = LaneState(Lane(corridor, depth), ())
            for item in state.items:
                filled = filled.with_front(item) if filled.room else filled
            yield (
                filled.lane,
                {c: [] for c in filled.lane.cells if c in stacks} | _stacks_of(filled),
            )

    @cached_property
    def _stacks(self) -> Stacks:
        stacks: Stacks = {}
        for move in self.moves:
            for cell in (move.source.cell, move.target.cell):
                if cell not in stacks:
                    stacks[cell] = list(self.site.stacks[cell].loads[::-1])
            stacks[move.target.cell].append(stacks[move.source.cell].pop())
        return stacks

    def _sealed_by_cell(
        self, stacks: Stacks, around: Iterable[Cell], instead: Stacks | None = None
    ) -> dict[Cell, int]:
        start, other = self.site.stacks, instead or {}

        def loads(cell: Cell) -> Sequence[Load]:
            found = other.get(cell, stacks.get(cell))
            return start[cell].loads[::-1] if found is None else found

        def free(cell: Cell) -> int:
            there = loads(cell)
            return (
                remaining_capacity(there, start[cell].slots)
                if len(there) < start[cell].slots
                else 0
            )

        return sealed_among(
            self.site.layout, cells_at_or_behind(self.site.layout, around), loads, free
        )


def _stacks_of(state: LaneState) -> Stacks:
    stacks: Stacks = {}
    for load, place in state.loads():
        stacks.setdefault(state.lane.position(place).cell, []).insert(0, load)
    return stacks


class Value(NamedTuple):
    """What plans are compared by, lexicographically."""

    blocking: float
    seals: bool  # it ends with more sealed slots than it began with
    moves: int  # 0 where the objective does not count them
    cost: int  # in units of the site's `MoveCost`

    @property
    def objective(self) -> tuple[int, int]:
        """The moves and the cost, which are minimised in that order."""
        return self.moves, self.cost


class ProvenBounds(NamedTuple):
    """What may be said of the best plan. Bounds are None where no plan sorts the warehouse."""

    optimal: bool
    moves: int | None
    cost: float | None  # metres with the fewest moves, or seconds
    one_side: bool  # all this holds only among plans that enter each stack from one side


class Incumbent:
    """The best plan for a `site`, and the best bounds. `on_change` is called with each gain.

    The lower bounds are proven for plans on lanes that seal no more slots than there were.
    """

    def __init__(self, site: Site, on_change: Callable[[Incumbent], None] | None = None) -> None:
        self.site, self.cost = site, site.cost
        self.lanes: Sequence[Lane] = ()
        self.steps: list[Step] = []  # on `lanes`; none where the plan is `physical`
        self.moves: list[Move] = []
        self.value = Value(math.inf, False, 0, 0)
        self.physical = False  # the moves keep to no division into lanes
        self.blocking_lower_bound = 0  # above 0: no plan sorts the warehouse
        self.moves_lower_bound = 0
        self.cost_lower_bound = 0  # of a plan with `moves_lower_bound` moves, where moves count
        self.must_seal = False  # proven: every plan that sorts seals slots
        self.note = ""  # why the search ended early, if it did
        self._moves_bound_if_sealing = 0  # a bound that needs no rule on sealing
        self._pick_cost_lower_bound = 0  # what the picks add to the cheapest moves
        self._physical_bound: tuple[float, int] | None = None  # moves and cost; infinite: no plan
        self._on_change = on_change

    @property
    def blocking(self) -> float:
        """The loads that the best plan leaves blocking; infinite without a plan."""
        return self.value.blocking

    @property
    def seals(self) -> bool:
        """Whether the best plan ends with more sealed slots than it began with."""
        return self.value.seals

    @property
    def distance(self) -> int:
        """The best plan's distance, in units of the network."""
        return round(sum(move.distance for move in self.moves) / self.site.layout.network.unit)

    @property
    def distance_lower_bound(self) -> int:
        """For a plan with `moves_lower_bound` moves; 0 where the objective is time."""
        return self.cost_lower_bound if self.cost.counts_moves else 0

    @property
    def complete(self) -> bool:
        """Whether the plan removes all the blocking that can be removed, and keeps the rules."""
        return self.blocking <= self.blocking_lower_bound and (self.must_seal or not self.seals)

    @property
    def fewest_moves(self) -> bool:
        """Whether the plan is complete, with as few moves as can be."""
        return self.complete and len(self.moves) <= self.moves_lower_bound

    @property
    def proven(self) -> bool:
        """Whether searching lanes can find nothing better."""
        if self.physically_proven or self.blocking < self.blocking_lower_bound:
            return True
        bound = self._objective(self.moves_lower_bound, self.cost_lower_bound)
        return self.complete and self.value.objective <= bound

    @property
    def physically_proven(self) -> bool:
        """Whether no physical moves are better."""
        if self._physical_bound is None:
            return False
        moves, cost = self._physical_bound
        if moves == math.inf:
            return True
        is_valid = not self.blocking and (self.must_seal or not self.seals)
        return is_valid and self.value.objective <= self._objective(int(moves), cost)

    @cached_property
    def shallow_drop_may_be_faster(self) -> bool:
        """Whether a load could save time by ending nearer the aisle than lanes price it.

        It may seal as many slots as the plan opens, or stand before a stack that bears no more.
        """
        site = self.site
        if self.cost.counts_moves:
            return False
        limited = any(not load.stackable or load.max_stack for load in site.warehouse.loads)
        return bool(site.sealed) or (limited and any(x.slots > 1 for x in site.stacks.values()))

    def bounds(self) -> ProvenBounds:
        """Return what is proven of the best plan, in the terms of the plan file."""
        site, one_side = self.site, self.site.has_several_sides
        if site.shut_in or (self._physical_bound and self._physical_bound[0] == math.inf):
            return ProvenBounds(optimal=False, moves=None, cost=None, one_side=False)
        moves, cost = self.moves_lower_bound, self.cost_lower_bound
        if self.shallow_drop_may_be_faster:
            cost = moves * self.cost.cheapest_move + self._pick_cost_lower_bound
        lane_bound = self._objective(moves, cost)
        beats_lanes = self.blocking_lower_bound > 0 or self.value.objective < lane_bound
        if self.physically_proven or (self.physical and beats_lanes):
            return self._physical_bounds()
        if self.blocking_lower_bound:
            return ProvenBounds(optimal=False, moves=None, cost=None, one_side=one_side)
        if not self.blocking and not self.complete:
            moves = self._moves_bound_if_sealing
            return ProvenBounds(optimal=False, moves=moves, cost=0.0, one_side=one_side)
        if self.cost.counts_moves and not self.fewest_moves:
            cost = 0  # the bound on distance holds for the fewest moves only
        optimal = not self.blocking and self.value.objective <= lane_bound
        return ProvenBounds(optimal, moves, self._measured(cost), one_side)

    def _physical_bounds(self) -> ProvenBounds:
        moves, cost = self._physical_bound or (1, 0)  # unsorted stock needs a move
        if self.cost.counts_moves and len(self.moves) != moves:
            cost = 0
        if not (self.cost.counts_moves or self.site.has_several_sides or self.site.has_rules):
            # Lanes then make every move that helps, so their bound on moves holds too.
            on_lanes = self.moves_lower_bound if self.complete else self._moves_bound_if_sealing
            moves = max(moves, on_lanes)
        return ProvenBounds(self.physically_proven, int(moves), self._measured(cost), False)

    def left_out(self, lanes: Sequence[Lane]) -> int:
        """Return how many loads some lane could reach, but none of these `lanes` does.

        They count as blocking.
        """
        reachable = len(self.site.warehouse.loads) - self.site.unreachable
        return reachable - sum(lane.count for lane in lanes)

    def stuck_on(self, lanes: Sequence[Lane]) -> int:
        """Return how many loads block whatever is done on these `lanes`."""
        return self.left_out(lanes) + sum(lane.stuck for lane in lanes)

    def offer(self, lanes: Sequence[Lane], steps: Sequence[Step]) -> bool:
        """Keep the plan of `steps` on `lanes` if it is better. Returns whether it was."""
        return self.consider(CandidatePlan(self.site, lanes, steps))

    def consider(self, plan: CandidatePlan, ties: bool = False) -> bool:
        """`offer`, for a `plan` that has been driven. With `ties`, an equal one is taken too."""
        blocking = plan.blocking + self.left_out(plan.lanes)
        moves = len(plan.steps) if self.cost.counts_moves else 0
        # The cost and the sealed slots take time to work out, so optimistic values go first.
        optimistic = Value(blocking, seals=False, moves=moves, cost=0)
        if optimistic > self.value or optimistic._replace(cost=plan.cost) > self.value:
            return False
        final = plan.deepened
        value = Value(blocking, final.seals, moves, final.cost)
        if value > self.value or (value == self.value and not ties):
            return False
        self.lanes, self.steps, self.physical = plan.lanes, plan.steps, False
        return self._take(final.moves, value)

    def offer_moves(self, moves: Sequence[Move], seals: bool = False) -> bool:
        """Keep legal `moves` that sort by the site's rules, if they are better.

        `seals` says that they end with more sealed slots. Returns whether they were kept.
        """
        cost = sum(self.cost.of(self.site.layout, move) for move in moves)
        if (value := Value(0, seals, *self._objective(len(moves), cost))) >= self.value:
            return False
        self.steps, self.physical = [], True
        return self._take(list(moves), value)

    def prove(self, moves: int, distance: int = 0, *, assumes_no_sealing: bool = False) -> None:
        """Record that no plan on lanes has fewer `moves`, and none with that many less `distance`.

        `assumes_no_sealing` says that the proof relies on the rule against sealing.
        """
        if not assumes_no_sealing:
            self._moves_bound_if_sealing = max(self._moves_bound_if_sealing, moves)
        elif self.must_seal:
            return
        cost = distance
        if not self.cost.counts_moves:
            cost = max(self.cost_lower_bound, moves * self.cost.cheapest_move)
        if (moves, cost) > (self.moves_lower_bound, self.cost_lower_bound):
            self.moves_lower_bound, self.cost_lower_bound = moves, cost
            self._changed()

    def prove_cost(self, cost: int) -> None:
        """For the objective time, record that no plan on lanes has less `cost`."""
        if cost > self.cost_lower_bound and not self.must_seal:
            self.cost_lower_bound = cost
            self._changed()

    def prove_picks(self, cost: int) -> None:
        """For the objective time, record that picks add this `cost` to the cheapest moves."""
        self._pick_cost_lower_bound = cost
        self.prove_cost(self.moves_lower_bound * self.cost.cheapest_move + cost)

    def prove_blocking(self, loads: int) -> None:
        """Record that every plan on lanes leaves at least so many `loads` blocking."""
        if loads > self.blocking_lower_bound:
            self.blocking_lower_bound, self.moves_lower_bound, self.cost_lower_bound = loads, 0, 0

    def prove_sealing(self) -> None:
        """Record that no plan sorts without sealing slots, so that the rule gives way."""
        self.must_seal = True
        self.moves_lower_bound, self.cost_lower_bound = self._moves_bound_if_sealing, 0

    def prove_physical(self, moves: int, cost: int = 0) -> None:
        """Record lower bounds on `moves` and `cost` that hold for all physical moves."""
        self._physical_bound = max(self._physical_bound or (0, 0), (moves, cost))
        self._changed()

    def prove_unsortable(self) -> None:
        """Record that no physical moves sort the warehouse."""
        self._physical_bound = (math.inf, 0)

    def _objective(self, moves: int, cost: int) -> tuple[int, int]:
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
