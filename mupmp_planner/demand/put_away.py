"""The put-away policy: the lanes that could take a load, best first. Digs use it too."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import lru_cache
from itertools import takewhile
from typing import NamedTuple

from ..warehouse import AccessPoint, Load
from ..warehouse.admission import Refusal, is_type_accepted
from ..warehouse.grid import StrEnum
from ..warehouse.network import Nearest, Network, Place
from ..warehouse.stock import remaining_capacity
from .forecast import Departure, Forecast
from .lane_fit import Incoming, is_worth_a_lane, misfits
from .stock_index import Batch, Opening

_CACHED_DISTANCES = 2_000_000  # some 100 MB

FOR_ARRIVALS = (Refusal.KEPT_EMPTY,)  # the rules that are waived: those lanes are kept for arrivals

_Distances = Mapping[AccessPoint, int]  # to each access point that can be reached


class Fit(StrEnum):
    """How a lane suits a load, best first."""

    SAME_BATCH = "same_batch"  # it ends in the load's batch, and nothing else leaves it earlier
    EMPTY_LANE = "empty_lane"
    LEAVES_FIRST = "leaves_first"  # all of its stock leaves later than the load
    LEAST_HARM = "least_harm"  # some of its stock may leave earlier


class RatedOpening(NamedTuple):
    """The next slot of a lane, and how that lane suits a load."""

    opening: Opening
    fit: Fit
    risk: float = 0.0  # of a mixed lane: the probability that the load will be in the way
    saves_lane: bool = False  # whether it is preferred to an empty lane, as those are scarce


class _LaneSummary(NamedTuple):
    """What stands behind an opening. It holds while the opening and the priorities are the same."""

    opening: Opening
    priorities: object
    first_of_batch: dict[Batch, Load]  # the load with the earliest priority, or else the oldest
    first_priority: float  # of those that the site has stated


class PutAway:
    """Ranks the lanes of the stock behind `forecast`. The caller applies the site's rules."""

    def __init__(self, forecast: Forecast) -> None:
        self._forecast, self._index = forecast, forecast.index
        points = tuple(self._index.layout.corridors)
        self._distances = _distance_table(self._index.layout.network, points)
        self._no_distances: _Distances = dict.fromkeys(points, 0)
        self._summaries: dict[AccessPoint, _LaneSummary] = {}
        self._capacities: dict[object, dict[AccessPoint, int]] = {}  # by the kind of load

    def advised(
        self, load: Load, now: float, start: Place | None, incoming: Incoming | None = None
    ) -> Iterator[RatedOpening]:
        """Yield the openings for `load` at `now`, best first; of equals, the nearest to `start`.

        Its batch's lane comes first, then an empty one, one that leaves later, and the least harm.
        A forecast is too rough to prefer a mixed lane that fits to an empty one, but for the last
        few pallets of the `incoming` batch while empty lanes are scarce. A stated priority is
        exact, so such a load leaves the empty lanes to those that fit nowhere.
        """
        index, distances = self._index, self._distances_from(start)
        batch = self._interchangeable_batch(load)
        same_batch = index.ending_in(index.batch_of(load)) if load.sku else ()
        offered = set()
        already_covering = []  # the batch goes on there rather than mix one more lane
        for opening in _nearest_first(same_batch, distances):
            first = self._first_departure(load, opening, batch, now).time
            if first == math.inf or first >= self.last_departure(load, now, incoming).time:
                offered.add(opening.point)
                yield RatedOpening(opening, Fit.SAME_BATCH)
            elif batch and not self._covers_ordered_load(load, opening, batch, now):
                offered.add(opening.point)
                already_covering.append(RatedOpening(opening, Fit.LEAST_HARM))
        empty, is_worthwhile = self._empty_lanes(load, distances, incoming)
        if batch and is_worthwhile:
            yield from empty
            empty = []
        yield from (x._replace(saves_lane=bool(empty)) for x in already_covering)
        mixed = (x for x in index.openings() if x.front and x.point not in offered)
        rated = self._rated(load, mixed, now, distances, incoming)
        if empty:
            tolerable = sum(x.risk < 1 and bool(batch or x.fit is Fit.LEAVES_FIRST) for x in rated)
            yield from (x._replace(saves_lane=bool(batch)) for x in rated[:tolerable])
            rated = empty + rated[tolerable:]
        yield from rated
        yield from self._rated(load, self._beyond_lanes(), now, distances, incoming)

    def for_blocker(self, load: Load, now: float, point: AccessPoint) -> Iterator[RatedOpening]:
        """Yield the openings at `now` for `load`, which is dug out of the lane at `point`.

        Those of its batch right behind it will most likely have to follow.
        """
        index, batch = self._index, self._index.batch_of(load)
        behind = (index.loads[name] for name in index.loads_ahead(point) if name != load.id)
        following = sum(1 for _ in takewhile(lambda x: index.batch_of(x) == batch, behind))
        incoming = Incoming(1 + following, in_stock=True) if load.sku else None
        return self.advised(load, now, point, incoming)

    def last_departure(self, load: Load, now: float, incoming: Incoming | None) -> Departure:
        """Return when the last of `load` and its `incoming` batch leaves, as seen at `now`."""
        coming = incoming.pallets if incoming and not incoming.in_stock else 0
        return self._forecast.departure(load, self._forecast.window(load, now, coming).last, now)

    def usual(self, load: Load, start: Place | None, careful: bool = True) -> Iterator[Opening]:
        """Yield the openings for `load` at `start` as a site without advice would try them.

        Its batch's lanes come first, then empty ones if the site is `careful`, then the nearest.
        """
        index, distances = self._index, self._distances_from(start)
        yield from _nearest_first(index.ending_in(index.batch_of(load)), distances)
        if careful:
            yield from _nearest_first(index.ending_in(None), distances)
        yield from _nearest_first(index.openings(), distances)

    def first_to_leave(self, opening: Opening, load: Load, now: float) -> Load | None:
        """Return the load that `load` would cover at `opening` and that goes first, as of `now`."""
        covered = self._covered(load, opening, self._interchangeable_batch(load), now)
        return min(covered, key=lambda other: self._forecast.window(other, now), default=None)

    def capacities(self, load: Load) -> Mapping[AccessPoint, int]:
        """Return how many pallets like `load` each lane holds when empty, if it takes any."""
        kind = load.type, load.stackable, load.max_stack
        if kind not in self._capacities:
            layout = self._index.layout
            self._capacities[kind] = lanes = {}
            for point in layout.lanes:
                cells = layout.straight_lane(point)
                accepting = (x for x in cells if is_type_accepted(load, layout.accepts_at(x)))
                tiers = filter(None, map(layout.open_tiers, accepting))
                if capacity := sum(1 + remaining_capacity([load], count) for count in tiers):
                    lanes[point] = capacity
        return self._capacities[kind]

    def _interchangeable_batch(self, load: Load) -> Batch | None:
        """Return the batch within which a load blocks nothing; None if its departure is exact."""
        forecast = self._forecast
        exact = not load.sku or forecast.priorities or forecast.stated_priority(load) is not None
        return None if exact or load.available_from == math.inf else self._index.batch_of(load)

    def _distances_from(self, start: Place | None) -> _Distances:
        return self._no_distances if start is None else self._distances(start)

    def _empty_lanes(
        self, load: Load, distances: _Distances, incoming: Incoming | None
    ) -> tuple[list[RatedOpening], bool]:
        """Return the empty lanes, best fit first, and whether the batch is worth the first."""
        openings = _nearest_first(self._index.ending_in(None), distances)
        capacities, is_worthwhile = self.capacities(load), True
        if incoming and (usable := [x for x in openings if x.point in capacities]):
            lanes = tuple(sorted((capacities[x.point] for x in usable), reverse=True))
            by_capacity = misfits(lanes, incoming)
            openings = sorted(usable, key=lambda x: by_capacity[capacities[x.point]])
            best, slots = capacities[openings[0].point], sum(capacities.values())
            is_worthwhile = is_worth_a_lane(best, lanes, slots, incoming)
        return [RatedOpening(opening, Fit.EMPTY_LANE) for opening in openings], is_worthwhile

    def _rated(
        self,
        load: Load,
        openings: Iterable[Opening],
        now: float,
        distances: _Distances,
        incoming: Incoming | None,
    ) -> list[RatedOpening]:
        """Return the lanes by the risk of a rehandle.

        Of those that surely leave later the tightest fit comes first, and of the others the latest.
        """
        batch, ours = self._interchangeable_batch(load), self.last_departure(load, now, incoming)
        rated, unfinished = [], incoming.unfinished if incoming else ()
        for opening in openings:
            if opening.point in distances:
                theirs = self._first_departure(load, opening, batch, now)
                blocks, risk = theirs.time < ours.time, theirs.chance_before(ours, now)
                if (front := opening.front) and (front.sku, front.batch) in unfinished:
                    risk = 1.0  # that batch needs the room, and would have to be mixed in
                slack = -theirs.time if blocks else theirs.time
                rated.append((risk, blocks, slack, distances[opening.point], opening))
        return [
            RatedOpening(opening, Fit.LEAST_HARM if blocks else Fit.LEAVES_FIRST, risk)
            for risk, blocks, *_, opening in sorted(rated)
        ]

    def _first_departure(
        self, load: Load, opening: Opening, batch: Batch | None, now: float
    ) -> Departure:
        """Return when the first load that `load` would cover leaves; -inf if surely before it.

        Within the load's own article no forecast is needed: the issue rule says which goes first.
        """
        forecast, index = self._forecast, self._index
        if forecast.priorities:
            return Departure(self._summary(opening).first_priority)
        first = Departure(math.inf)
        for other in self._covered(load, opening, batch, now):
            if index.batch_of(other) == batch:
                return Departure(-math.inf)
            if not batch or other.sku != load.sku or forecast.may_leave_out_of_order(other, now):
                if (time := forecast.window(other, now).first) < first.time:
                    first = forecast.departure(other, time, now)
            elif index.lots.age(other) < index.lots.age(load):
                return Departure(-math.inf)
        return first

    def _covers_ordered_load(self, load: Load, opening: Opening, batch: Batch, now: float) -> bool:
        for other in self._covered(load, opening, batch, now):
            orders = self._forecast.orders.get(other.sku)
            if orders and self._forecast.window(other, now).first <= orders[-1].due.timestamp():
                return True
        return False

    def _beyond_lanes(self) -> Iterator[Opening]:
        """Yield slots past the end of a lane, for stock that does not keep to the site's lanes."""
        layout = self._index.layout
        for point, corridor in layout.corridors.items():
            lane = layout.straight_lane(point)
            if len(lane) < len(corridor) and not any(map(self._index.stacks.get, lane)):
                opening = self._index.opening(point, corridor)
                if opening and opening.position.cell not in lane:
                    yield opening

    def _covered(self, load: Load, opening: Opening, batch: Batch | None, now: float) -> list[Load]:
        """Return enough of the loads behind an opening to know the first that `load` blocks.

        One of its own `batch` counts if a known order needs it, and cannot have `load` instead.
        """
        forecast, index = self._forecast, self._index
        firsts, named = self._summary(opening).first_of_batch, forecast.skus_with_named_loads
        if named and any(other.sku in named for other in firsts.values()):
            covered = [other for other in self._behind(opening) if index.batch_of(other) != batch]
        else:
            covered = [other for its_batch, other in firsts.items() if its_batch != batch]
        if batch in firsts and load.sku in forecast.orders:
            is_newer = index.lots.age(load) > index.lots.age(firsts[batch])
            for line in forecast.orders[load.sku]:
                if is_newer or not line.is_eligible(load):
                    due, eligible = (
                        line.due.timestamp(),
                        filter(line.is_eligible, self._behind(opening)),
                    )
                    covered += (x for x in eligible if forecast.window(x, now).first <= due)
        return covered

    def _summary(self, opening: Opening) -> _LaneSummary:
        index, priorities = self._index, self._forecast.priorities
        cached = self._summaries.get(opening.point)
        if cached and cached.opening is opening and cached.priorities is priorities:
            return cached

        def departure_order(load: Load) -> tuple[float, float, float]:
            priority = self._forecast.stated_priority(load)
            return (
                math.inf if priority is None else priority,
                load.available_from,
                index.lots.age(load),
            )

        last_first = sorted(self._behind(opening), key=departure_order, reverse=True)
        summary = self._summaries[opening.point] = _LaneSummary(
            opening,
            priorities,
            first_of_batch={index.batch_of(load): load for load in last_first},
            first_priority=departure_order(last_first[-1])[0] if last_first else math.inf,
        )
        return summary

    def _behind(self, opening: Opening) -> list[Load]:
        index = self._index
        return [index.loads[name] for cell in opening.behind for name in index.stacks[cell]]


@lru_cache(4)  # advice, sorting and the runs of a replay all ask about the same places
def _distance_table(
    network: Network, points: tuple[AccessPoint, ...]
) -> Callable[[Place], _Distances]:
    """Return a cached function that gives the route lengths from a start to `points`."""
    nearest = Nearest(network, points)

    @lru_cache(_CACHED_DISTANCES // (len(points) + 1) + 1)
    def row(start: Place) -> _Distances:
        return {points[index]: length for length, index in nearest.of(start)}

    return row


def _nearest_first(openings: Iterable[Opening], distances: _Distances) -> list[Opening]:
    reachable = (opening for opening in openings if opening.point in distances)
    return sorted(reachable, key=lambda opening: (distances[opening.point], opening.point))
