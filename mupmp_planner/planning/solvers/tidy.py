"""Among equally short plans, the one that keeps lanes to one article and empty lanes empty."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from ...warehouse.network import Nearest
from ..clock import Clock
from ..lanes.lane import LaneLoad, LaneState, LaneStates, Step
from .incumbent import CandidatePlan, Incumbent

_Arrival = tuple[int, LaneLoad]  # a step's number, and its load


def tidy(best: Incumbent, clock: Clock) -> None:
    """Send loads of `best` to other lanes that are just as far, wherever that mixes fewer lanes.

    Raises OutOfTime if `clock` expires.
    """
    if best.steps and best.cost.counts_moves:
        changes = _Endings(best).improved(clock)
        # A change may seal a slot, which only the whole plan shows.
        if changes and not _try(best, changes):
            for change in clock.watch(changes, 1):
                _try(best, [change])


def _try(best: Incumbent, changes: Sequence[tuple[int, Step]]) -> bool:
    new = dict(changes)
    steps = [new.get(number, step) for number, step in enumerate(best.steps)]
    return best.consider(CandidatePlan(best.site, best.lanes, steps), ties=True)


class _Endings:
    """Each lane as its last pick leaves it, and the loads that arrive after that."""

    def __init__(self, best: Incumbent) -> None:
        self._steps = list(best.steps)
        self._nearest = Nearest(best.site.layout.network, [lane.point for lane in best.lanes])
        self._network = best.site.layout.network
        self._cleared, states = LaneStates(best.lanes), LaneStates(best.lanes)
        self._last_pick: dict[int, int] = defaultdict(lambda: -1)
        self._arrivals: dict[int, list[_Arrival]] = defaultdict(list)
        for number, (source, target) in enumerate(self._steps):
            self._cleared[source] = states[source].without_front()
            self._last_pick[source], self._arrivals[source] = number, []
            self._arrivals[target].append((number, states[source].items[-1]))
            states.apply(source, target)

    def improved(self, clock: Clock) -> list[tuple[int, Step]]:
        """The steps that have changed, each after its number."""
        changes: list[tuple[int, Step]] = []
        known = -1
        while len(changes) > known:
            known = len(changes)
            waiting = [arrival for arrivals in self._arrivals.values() for arrival in arrivals]
            changes += [(x[0], self._steps[x[0]]) for x in clock.watch(waiting) if self._send(x)]
        return changes

    def _send(self, arrival: _Arrival) -> bool:
        number, lanes, arrivals = arrival[0], self._cleared.lanes, self._arrivals
        source, target = self._steps[number]
        length = self._network.distance(lanes[source].point, lanes[target].point) or 0
        rest = [other for other in arrivals[target] if other != arrival]
        gain = self._disorder(target, arrivals[target]) - self._disorder(target, rest)
        for distance, other in self._nearest.of(lanes[source].point) if gain > 0 else ():
            if distance > length:
                break
            if distance == length and other != target and self._last_pick[other] < number:
                more = sorted([*arrivals[other], arrival])
                if self._disorder(other, more) - self._disorder(other, arrivals[other]) < gain:
                    arrivals[target], arrivals[other] = rest, more
                    self._steps[number] = source, other
                    return True
        return False

    def _disorder(self, lane: int, arrivals: Sequence[_Arrival]) -> float:
        """0 for an empty lane, 1 for one article, 3 for several; infinite if they do not fit."""
        state: LaneState = self._cleared[lane]
        for _, item in arrivals:
            if not state.takes_in_order(item.rank) or state.refusal(item):
                return float("inf")
            state = state.with_front(item)
        return (0, 1, 3)[min(2, len({load.sku for load, _ in state.loads()}))]
