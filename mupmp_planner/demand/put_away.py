"""The lanes that could take a load, best first. Advice, digging and sorting all ask here."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

from ..warehouse import AccessPoint, Load
from ..warehouse.admission import Refusal
from ..warehouse.grid import StrEnum
from ..warehouse.network import Nearest, Network, Place
from .forecast import Forecast
from .stock_index import Batch, Opening

_REMEMBERED_DISTANCES = 2_000_000  # some 100 MB

FOR_ARRIVALS = (Refusal.KEPT_EMPTY,)  # waived: lanes are kept empty from sorting, for these loads

Distances = Mapping[AccessPoint, int]


class Fit(StrEnum):
    """How a lane suits a load, best first."""

    SAME_BATCH = "same_batch"  # it ends in the load's batch, and nothing else leaves it earlier
    EMPTY_LANE = "empty_lane"
    LEAVES_FIRST = "leaves_first"  # all of its stock leaves later than the load
    LEAST_HARM = "least_harm"  # some of its stock may leave earlier


class RatedOpening(NamedTuple):
    opening: Opening
    fit: Fit


class _Sample(NamedTuple):
    """What stands behind an opening. It holds while the opening and the turns are the same."""

    opening: Opening
    turns: object
    loads: dict[Batch, Load]  # of each batch, the one with the earliest turn, or else the oldest
    first_turn: float  # of those that the site gave


@lru_cache(4)  # advice, sorting and the runs of a replay all ask about the same places
def distances(network: Network, places: tuple[AccessPoint, ...]) -> Callable[[Place], Distances]:
    """For a start, the length of the route to each place that it can reach, nearest first."""
    nearest = Nearest(network, places)

    @lru_cache(_REMEMBERED_DISTANCES // (len(places) + 1) + 1)
    def row(start: Place) -> Distances:
        return {places[index]: length for length, index in nearest.of(start)}

    return row


class PutAway:
    def __init__(self, forecast: Forecast) -> None:
        self.forecast, self.index = forecast, forecast.index
        points = tuple(self.index.layout.corridors)
        self._distances = distances(self.index.layout.network, points)
        self._anywhere: Distances = dict.fromkeys(points, 0)
        self._samples: dict[AccessPoint, _Sample] = {}

    def advised(self, load: Load, now: float, start: Place | None) -> Iterator[RatedOpening]:
        """Its batch's lane, else an empty one, else one that leaves later, else the least harm.

        A forecast is too rough to prefer a mixed lane that fits to an empty one. A turn that the
        site gave is exact, so such a load leaves the empty lanes to those that fit nowhere.
        A batch that covers other stock already goes on there rather than mix one more lane.
        """
        index, forecast, far = self.index, self.forecast, self._from(start)
        batch, offered, covering = self._equals_of(load), set(), []
        for opening in _nearest(index.ending_in(index.batch_of(load)), far) if load.sku else ():
            first = self._first_turn(load, opening, batch, now)
            if first == math.inf or first >= forecast.window(load, now).last:
                offered.add(opening.point)
                yield RatedOpening(opening, Fit.SAME_BATCH)
            elif batch and not self._covers_orders(load, opening, batch, now):
                offered.add(opening.point)
                covering.append(RatedOpening(opening, Fit.LEAST_HARM))
        empty = [
            RatedOpening(each, Fit.EMPTY_LANE) for each in _nearest(index.ending_in(None), far)
        ]
        if batch:
            yield from empty + covering
        rest = (x for x in index.openings() if x.front and x.point not in offered)
        later, earlier = self._by_harm(load, batch, rest, now, far)
        yield from later + earlier if batch else later + empty + earlier
        yield from chain(*self._by_harm(load, batch, self._beyond_lanes(), now, far))

    def usual(self, load: Load, start: Place | None, careful: bool = True) -> Iterator[Opening]:
        """As a site does without advice: its batch's lane, else an empty one, else the nearest.

        One that is not `careful` does not look for an empty lane.
        """
        index, far = self.index, self._from(start)
        yield from _nearest(index.ending_in(index.batch_of(load)), far)
        yield from _nearest(index.ending_in(None) if careful else (), far)
        yield from _nearest(index.openings(), far)

    def first_to_leave(self, opening: Opening, load: Load, now: float) -> Load | None:
        """Of the loads behind an opening that the load could be in the way of, the first to go."""
        others = self._others(load, opening, self._equals_of(load), now)
        return min(others, key=lambda other: self.forecast.window(other, now), default=None)

    def _equals_of(self, load: Load) -> Batch | None:
        """The batch within which a load is in nobody's way; None where turns are exact."""
        forecast = self.forecast
        exact = not load.sku or forecast.turns or forecast.given_turn(load) is not None
        return None if exact or load.released == math.inf else self.index.batch_of(load)

    def _from(self, start: Place | None) -> Distances:
        return self._anywhere if start is None else self._distances(start)

    def _by_harm(
        self,
        load: Load,
        batch: Batch | None,
        openings: Iterable[Opening],
        now: float,
        far: Distances,
    ) -> tuple[list[RatedOpening], list[RatedOpening]]:
        """The lanes that leave later, tightest first, and the others, longest untouched first."""
        leaves, later, earlier = self.forecast.window(load, now).last, [], []
        for opening in openings:
            if opening.point in far:
                first = self._first_turn(load, opening, batch, now)
                if first >= leaves:
                    later.append((first, far[opening.point], opening))
                else:
                    earlier.append((-first, far[opening.point], opening))
        return (
            [RatedOpening(opening, Fit.LEAVES_FIRST) for *_, opening in sorted(later)],
            [RatedOpening(opening, Fit.LEAST_HARM) for *_, opening in sorted(earlier)],
        )

    def _first_turn(self, load: Load, opening: Opening, batch: Batch | None, now: float) -> float:
        """When the first load behind an opening that is not of a batch leaves, seen from a load.

        Within the load's own article no forecast is needed: the issue rule says which goes first.
        """
        if self.forecast.turns:
            return self._sample(opening).first_turn
        first, index = math.inf, self.index
        for other in self._others(load, opening, batch, now):
            if index.batch_of(other) == batch:
                return -math.inf
            if batch and other.sku == load.sku and not self._is_exception(other, now):
                if index.lots.age(other) < index.lots.age(load):
                    return -math.inf
            else:
                first = min(first, self.forecast.window(other, now).first)
        return first

    def _is_exception(self, load: Load, now: float) -> bool:
        """Whether a load may leave out of the order of its age."""
        forecast = self.forecast
        return forecast.has_own_turn(load) or bool(
            load.expires and (load.sku in forecast.orders or load.expires.timestamp() < now)
        )

    def _covers_orders(self, load: Load, opening: Opening, batch: Batch, now: float) -> bool:
        """Whether a load would be in the way of one that a known order needs."""
        forecast = self.forecast
        return any(
            forecast.window(other, now).first <= orders[-1].due.timestamp()
            for other in self._others(load, opening, batch, now)
            if (orders := forecast.orders.get(other.sku))
        )

    def _beyond_lanes(self) -> Iterator[Opening]:
        """Slots past the end of a lane, for stock that does not keep to the site's own lanes."""
        layout = self.index.layout
        for point, cells in layout.corridors.items():
            own = layout.straight_lane(point)
            if len(own) < len(cells) and not any(map(self.index.stacks.get, own)):
                opening = self.index.opening(point, cells)
                if opening and opening.position.cell not in own:
                    yield opening

    def _others(self, load: Load, opening: Opening, batch: Batch | None, now: float) -> list[Load]:
        """Enough of the loads behind an opening to know the first that a load is in the way of.

        One of its own batch counts if a known order needs it, and cannot have the load instead.
        """
        sample, forecast, index = self._sample(opening).loads, self.forecast, self.index
        if forecast.named and any(other.sku in forecast.named for other in sample.values()):
            others = [other for other in self._behind(opening) if index.batch_of(other) != batch]
        else:
            others = [other for own, other in sample.items() if own != batch]
        if batch in sample and (lines := forecast.orders.get(load.sku, ())):
            newer = index.lots.age(sample[batch]) < index.lots.age(load)
            others += (
                other
                for line in lines
                if newer or not line.takes(load)
                for other in self._behind(opening)
                if line.takes(other) and forecast.window(other, now).first <= line.due.timestamp()
            )
        return others

    def _sample(self, opening: Opening) -> _Sample:
        known, index, forecast = self._samples.get(opening.point), self.index, self.forecast
        if known is None or known.opening is not opening or known.turns is not forecast.turns:

            def rank(load: Load) -> tuple[float, float, float]:
                turn = forecast.given_turn(load)
                return math.inf if turn is None else turn, load.released, index.lots.age(load)

            loads = sorted(self._behind(opening), key=rank, reverse=True)
            firsts = {index.batch_of(load): load for load in loads}
            turn = rank(loads[-1])[0] if loads else math.inf
            known = self._samples[opening.point] = _Sample(opening, forecast.turns, firsts, turn)
        return known

    def _behind(self, opening: Opening) -> list[Load]:
        index = self.index
        return [index.loads[name] for cell in opening.behind for name in index.stacks[cell]]


def _nearest(openings: Iterable[Opening], far: Distances) -> list[Opening]:
    reachable = (opening for opening in openings if opening.point in far)
    return sorted(reachable, key=lambda opening: (far[opening.point], opening.point))
