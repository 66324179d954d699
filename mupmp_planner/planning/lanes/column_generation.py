"""The fewest loads that must leave their lanes, and the clearings that such a plan can have.

Clearings must divide the storage, and for each rank the leaving loads of that rank or later must
fit the room that accepts them. The Lagrangian relaxation of these capacity constraints puts a price
on room, and decomposes by block. Any prices give a lower bound on the moves, even of plans that
move loads twice; column generation over whole blocks finds the best ones.
"""

from __future__ import annotations

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

from ..clock import Clock
from ..program import EPSILON, Program, integer_bound
from .corridors import Clearing, Corridor
from .division import STUCK, Costs, Divider, Division

RegionRank = tuple[int, int]  # a region of the aisles, and a rank
Choice = dict[int, Clearing]  # by corridor
_SHORTAGE = 1e3  # the cost of a load that finds no room: more moves than room could take
_ROUNDS = 60  # of column generation; the grid needs about five
_INTEGER_MASTER_WORK = 0.3  # deterministic seconds for picking one column per block


@dataclass
class _Column:
    """A column of the master problem: one way to divide and clear a block."""

    clearings: Choice
    cost: float
    demand: dict[RegionRank, int]  # leaving loads less room


class CandidateClearings(dict[int, list[Clearing]]):
    """Clearings by corridor, which `clearings_of` works out when they are first needed.

    They leave `stuck` loads blocking.
    """

    def __init__(self, clearings_of: Callable[[int], Iterator[Clearing]], stuck: int) -> None:
        super().__init__()
        self.stuck = stuck
        self._clearings_of = clearings_of
        self.active: list[int] = []  # the blocks in which a load may leave or stay stuck

    def __missing__(self, corridor: int) -> list[Clearing]:
        self[corridor] = list(self._clearings_of(corridor))
        return self[corridor]


class ColumnGeneration:
    """A lower bound on the moves over the divisions of `divider`, found under `clock`.

    At first room has no price; `solve` raises the bound.

    Attributes:
        choice: The best clearings so far, which make a division.
        stuck: The loads that stay blocking in any division.
    """

    def __init__(self, divider: Divider, clock: Clock) -> None:
        self.divider = divider
        self.corridors = divider.site.corridors
        self._prices: dict[RegionRank, float] = {}
        self._columns: list[dict[tuple[Clearing, ...], _Column]] = [{} for _ in divider.blocks]
        self._costs = self._lane_costs(self._prices, clock)
        if all(costs is x.blocking for costs, x in zip(self._costs, self.corridors, strict=True)):
            self._division = divider.fewest_blocking(clock)
        else:
            self._division = divider.divide(self._costs, clock, reduced_costs=True)
        self._bound = sum(self._division.bounds)
        self.stuck = int((self._bound + 0.5) // STUCK)
        self.choice = self._cheapest(self._division, self._prices)

    @property
    def moves(self) -> int:
        """A lower bound on the moves that remove all blocking but the stuck."""
        return max(0, integer_bound(self._bound - self.stuck * STUCK))

    def solve(self, clock: Clock, seed: int) -> None:
        """Find the best prices, and a `choice` whose leaving loads fit its room.

        `seed` is CP-SAT's. Raises OutOfTime if `clock` expires.
        """
        if self.fits:
            return
        self._add_columns(self.choice)
        for _ in range(_ROUNDS):
            objective, prices, choice = self._solve_linear_master(clock)
            if choice is not None:
                self.choice = choice
            if objective <= self._bound + EPSILON:
                break
            if not self._add_columns(self._solve_pricing_problem(prices, clock)):
                break
        if choice is None:
            self.choice = self._solve_integer_master(clock, seed) or self.choice

    def _solve_pricing_problem(self, prices: dict[RegionRank, float], clock: Clock) -> Choice:
        """The cheapest column of each block at these prices, which may raise the bound."""
        costs = self._lane_costs(prices, clock)
        division = self.divider.divide(costs, clock)
        if (bound := sum(division.bounds)) > self._bound + EPSILON:
            self._bound, self._prices = bound, prices
            self._costs, self._division = costs, division
        return self._cheapest(division, prices)

    def candidates(self, moves: int, clock: Clock) -> CandidateClearings:
        """Return every clearing that a plan of so many `moves` could have, under `clock`."""
        if not self._division.reduced_costs:
            self._division = self.divider.divide(self._costs, clock, reduced_costs=True)
        slack = moves + self.stuck * STUCK - self._bound + 1e-4
        blocks = self.divider.blocks
        result = CandidateClearings(lambda index: self._clearings_within(index, slack), self.stuck)
        if self._prices or slack >= 1:
            result.active = [
                number
                for number, block in clock.watch(enumerate(blocks), 8)
                if self._division.bounds[number] > STUCK / 2
                or any(clearing.leaving for index in block.corridors for clearing in result[index])
            ]
        else:
            result.active = [n for n, bound in enumerate(self._division.bounds) if bound > 0.5]
        return result

    def _clearings_within(self, index: int, slack: float) -> Iterator[Clearing]:
        corridor, costs = self.corridors[index], self._costs[index]
        reduced_costs = self._division.reduced_costs[index]
        cost_of = _ClearingCosts(corridor, self._prices) if self._prices else _plain_cost
        is_free = self.divider.fixed is None
        for depth in self.divider.depths(index):
            if reduced_costs[depth] > slack:
                continue
            # An empty last stack adds nothing while loads stand in front of it.
            too_deep = is_free and corridor.counts[depth] == corridor.counts[depth - 1]
            # Nor does an empty lane end before an empty cell that no other lane can have.
            too_short = is_free and corridor.owns_empty_cell(depth)
            for clearing in corridor.clearings(depth):
                if reduced_costs[depth] + cost_of(clearing) - costs[depth] > slack:
                    if not self._prices:
                        break
                    continue
                is_emptied = clearing.leaving == corridor.counts[depth]
                dominated = too_short if is_emptied else too_deep
                if not dominated:
                    yield clearing

    def _lane_costs(self, prices: dict[RegionRank, float], clock: Clock) -> Costs:
        return [
            _ClearingCosts(x, prices).by_depth() if prices else _plain_costs(x)
            for x in clock.watch(self.corridors)
        ]

    def _cheapest(self, division: Division, prices: dict[RegionRank, float]) -> Choice:
        choice: Choice = {}
        for index in (index for block in self.divider.blocks for index in block.corridors):
            if depth := division.depths[index]:
                corridor = self.corridors[index]
                if prices:
                    costs = _ClearingCosts(corridor, prices)
                    choice[index] = min(corridor.clearings(depth), key=costs)
                else:
                    leaving = min(corridor.blocking[depth], corridor.max_leaving[depth])
                    choice[index] = corridor.clearing(depth, leaving)
        return choice

    def _add_columns(self, choice: Choice) -> bool:
        """Note each block's column. Returns whether any is new."""
        new = False
        for block, known in zip(self.divider.blocks, self._columns, strict=True):
            clearings = {index: choice[index] for index in block.corridors if index in choice}
            key = tuple(clearings.get(index, _NO_LANE) for index in block.corridors)
            if key not in known:
                stacks = self.divider.site.stacks
                left_out = sum(len(stacks[cell].loads) for cell in block.cells)
                left_out -= sum(
                    self.corridors[i].counts[clearing.depth] for i, clearing in clearings.items()
                )
                cost = STUCK * left_out + sum(
                    c.leaving + STUCK * c.stuck for c in clearings.values()
                )
                known[key], new = _Column(clearings, cost, self._net_demand(clearings)), True
        return new

    def _net_demand(self, choice: Choice) -> dict[RegionRank, int]:
        demand: dict[RegionRank, int] = defaultdict(int)
        for index, clearing in choice.items():
            corridor = self.corridors[index]
            for rank in corridor.ranks[: clearing.leaving]:
                demand[corridor.region, rank] += 1
            if clearing.room:
                demand[corridor.region, clearing.accepts] -= clearing.room
        return demand

    @property
    def fits(self) -> bool:
        """Whether the loads that leave in `choice` fit the room that accepts them."""
        return not self.shortage

    @property
    def shortage(self) -> int:
        """At least so many of those loads find no room."""
        short: dict[int, int] = defaultdict(int)
        most = 0
        for (region, _), need in sorted(self._net_demand(self.choice).items(), reverse=True):
            short[region] += need
            most = max(most, short[region])
        return most

    def _solve_linear_master(
        self, clock: Clock
    ) -> tuple[float, dict[RegionRank, float], Choice | None]:
        """Its value, its dual prices, and its solution if that is integral."""
        program, offset, rows = self._master(clock)
        relaxed = program.solve_relaxation(clock)
        assert relaxed is not None  # shortage is always allowed
        prices = self._monotone_prices(list(rows), [-relaxed.duals[row] for row in rows.values()])
        return offset + relaxed.objective, dict(prices), self._choice_of(relaxed.values)

    def _solve_integer_master(self, clock: Clock, seed: int) -> Choice | None:
        program, _, _ = self._master(clock)
        return self._choice_of(program.solve(clock, _INTEGER_MASTER_WORK, seed).values or [])

    def _choice_of(self, values: Sequence[float]) -> Choice | None:
        columns = (column for known in self._columns for column in known.values())
        chosen = [x for x, value in zip(columns, values, strict=False) if value > 1 - EPSILON]
        if len(chosen) < len(self._columns):
            return None
        return {index: clearing for x in chosen for index, clearing in x.clearings.items()}

    def _master(self, clock: Clock) -> tuple[Program, float, dict[RegionRank, int]]:
        """The restricted master problem, its objective's offset, and its capacity constraints."""
        program = Program()
        rows: dict[RegionRank, dict[int, float]] = defaultdict(dict)
        base = 0.0
        # The ranks between two at which some room ends share one row, which saves thousands.
        every = (column.demand for known in self._columns for column in known.values())
        ends = {level for demand in every for level, need in demand.items() if need < 0}
        levels = sorted(ends | {(c.region, self.divider.site.any_rank) for c in self.corridors})
        for known in clock.watch(self._columns):
            cheapest = min(column.cost for column in known.values())
            base += cheapest
            for column in known.values():
                variable = program.add_variable(column.cost - cheapest)
                for level, need in column.demand.items():
                    row = rows[levels[bisect_left(levels, level)]]
                    row[variable] = row.get(variable, 0) + need
            program.add_constraint(range(program.size - len(known), program.size), lower=1, upper=1)
        max_slack = len(self.divider.site.warehouse.loads) + self.divider.site.free + 1
        for level in levels:
            rows[level][program.add_variable(_SHORTAGE, max_slack)] = -1
        for lower, higher in pairwise(levels):
            if lower[0] == higher[0]:  # room that later loads leave over serves earlier ones
                spare = program.add_variable(0.0, max_slack)
                rows[lower][spare], rows[higher][spare] = -1, 1
        capacities = {
            x: program.add_constraint(list(rows[x]), list(rows[x].values()), upper=0)
            for x in levels
        }
        return program, base, capacities

    def _monotone_prices(
        self, levels: list[RegionRank], duals: list[float]
    ) -> Iterator[tuple[RegionRank, float]]:
        """Prices for all ranks that occur, never lower for a later one: else they prove nothing."""
        every = {(c.region, rank) for c in self.corridors for rank in set(c.ranks)}
        every |= {(c.region, self.divider.site.any_rank) for c in self.corridors}
        price, last = 0.0, -1
        for level in sorted(every):
            price = max(price if level[0] == last else 0.0, duals[bisect_left(levels, level)])
            last = level[0]
            if price:
                yield level, price


_NO_LANE = Clearing(0, 0, 0, 0)


def _plain_cost(clearing: Clearing) -> float:
    return clearing.leaving + STUCK * clearing.stuck


def _plain_costs(corridor: Corridor) -> Sequence[float]:
    """By depth: the cost of a lane's cheapest clearing, where room has no price."""
    if corridor.max_leaving is corridor.counts:
        return corridor.blocking
    pairs = zip(corridor.blocking, corridor.max_leaving, strict=True)
    return [min(count, most) + STUCK * max(0, count - most) for count, most in pairs]


class _ClearingCosts:
    """Moves, plus the price of the room that a clearing takes up, less that of what it makes."""

    def __init__(self, corridor: Corridor, prices: dict[RegionRank, float]) -> None:
        self._corridor = corridor
        self._prices = prices
        self._each: Sequence[float] = [prices.get((corridor.region, r), 0) for r in corridor.ranks]
        self._leaving = list(accumulate(self._each, lambda total, x: total + 1 + x, initial=0.0))

    def __call__(self, clearing: Clearing) -> float:
        price = self._prices.get((self._corridor.region, clearing.accepts), 0.0)
        return self._leaving[clearing.leaving] - clearing.room * price + STUCK * clearing.stuck

    def by_depth(self) -> list[float]:
        """The cost of each lane's cheapest clearing."""
        corridor, costs = self._corridor, [0.0]
        parts = zip(self._leaving, corridor.rooms, self._each, strict=False)
        keeping = [leaving - room * price for leaving, room, price in parts]
        for depth in range(1, len(corridor.slots)):
            most = corridor.max_leaving[depth]
            last = self(corridor.clearing(depth, most))
            costs.append(min([last, *keeping[corridor.blocking[depth] : most]]))
        return costs
