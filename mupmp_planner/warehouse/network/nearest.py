"""Some places by distance, found only as far out as someone asks."""

from __future__ import annotations

import heapq
from collections import Counter
from collections.abc import Iterator, Sequence

from .base import Network, Node, Place

_REMEMBERED = 1_500_000  # nodes, over all searches; some 100 MB
_SPARSE = 500  # nodes per place; beyond it, a search for each place is quicker than one for all

Found = list[tuple[int, int]]  # distance, and index of the place


class Nearest:
    """Distances lead from a start to the places or, with `back`, from the places to it."""

    def __init__(self, network: Network, places: Sequence[Place], *, back: bool = False) -> None:
        self._network, self._places, self._back = network, places, back
        self._at: dict[Node, list[int]] = {}
        for index, place in enumerate(places):
            self._at.setdefault(network.node(place, goal=not back), []).append(index)
        self._in_region = Counter(map(network.region, places))
        self._searches: dict[Node, tuple[Found, Iterator[Found]]] = {}
        self._visited = 0

    def of(self, start: Place) -> Iterator[tuple[int, int]]:
        """(distance, index) of each place that a route joins to the start, nearest first."""
        node = self._network.node(start, goal=self._back)
        if node is None:
            return
        # Where lanes are left by another node than they are entered by, each has its own search.
        own_way = node != self._network.node(start, goal=not self._back)
        key = start if own_way else node
        if key not in self._searches:
            if self._visited > _REMEMBERED:
                self._searches, self._visited = {}, 0
            sparse = own_way or self._network.size > _SPARSE * len(self._places)
            self._searches[key] = ([], self._one_by_one(start) if sparse else self._outward(start))
        found, search = self._searches[key]
        given = 0
        while True:
            while given < len(found):
                known = found[given:]
                given += len(known)
                yield from known
            if not (more := next(search, None)):
                return
            found += more

    def _outward(self, start: Place) -> Iterator[Found]:
        network, at = self._network, self._at
        missing = self._in_region[network.region(start)] if network.symmetric else len(self._places)
        for distance, ring in network.rings(network.node(start, goal=self._back), back=self._back):
            if not missing:
                return
            self._visited += len(ring)
            if found := [(distance, index) for node in ring if node in at for index in at[node]]:
                missing -= len(found)
                yield found

    def _one_by_one(self, start: Place) -> Iterator[Found]:
        network = self._network
        trips = [(place, start) if self._back else (start, place) for place in self._places]
        queue = sorted(
            (network.estimate(*trips[index]), index, False)
            for index, place in enumerate(self._places)
            if place in network
        )
        self._visited += len(queue)
        while queue:
            length, index, exact = heapq.heappop(queue)
            if exact:
                yield [(length, index)]
            elif (distance := network.distance(*trips[index])) is not None:
                heapq.heappush(queue, (distance, index, True))
