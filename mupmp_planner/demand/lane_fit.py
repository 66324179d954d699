"""Which empty lanes suit a batch, by its size and by the batches that are planned after it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Container, Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

_RESERVE = 0.05  # the share of the slots that should be in empty lanes, besides the planned batches

Capacities = tuple[int, ...]  # the pallets that each of some empty lanes holds, deepest first


class Incoming(NamedTuple):
    """The pallets that need room together with one load, and after it."""

    pallets: int  # of its batch, with the load itself
    planned: tuple[int, ...] = ()  # the sizes of other batches that compete for its lanes
    unfinished: Container[tuple[str, str]] = ()  # the articles and names of all those batches
    in_stock: bool = False  # whether the pallets are being dug out, and so add nothing to the stock


class Misfit(NamedTuple):
    """What speaks against a lane as the next for a batch. Less is better, field by field."""

    crowds_out: bool  # some planned batch would find no lanes of its own
    waste: int  # the free slots of the tightest set of lanes that begins with this one
    shallowness: int  # how many such lanes fit into the deepest; small batches will need them


def misfits(lanes: Capacities, incoming: Incoming) -> dict[int, Misfit]:
    """Return for each capacity among the empty `lanes` how it suits the `incoming` pallets."""

    def misfit(capacity: int) -> Misfit:
        others = _without(lanes, [capacity])
        chosen = _tightest_set(others, incoming.pallets - capacity)
        return Misfit(
            crowds_out=not _all_fit(_without(others, chosen), incoming.planned),
            waste=max(0, capacity + sum(chosen) - incoming.pallets),
            shallowness=lanes[0] // capacity,
        )

    return {capacity: misfit(capacity) for capacity in set(lanes)}


def is_worth_a_lane(capacity: int, lanes: Capacities, slots: int, incoming: Incoming) -> bool:
    """Return whether `incoming` should take an empty lane of `capacity`, rather than be mixed in.

    Mixing costs a rehandle for each pallet. A slot that stays empty costs nothing while the empty
    `lanes` hold the planned batches and a reserve, which is a share of all the `slots`. As they run
    out its cost rises to one rehandle, that of a later pallet that will have to be mixed in.
    """
    scarcity = 1 - sum(lanes) / (sum(incoming.planned) + _RESERVE * slots)
    return max(0.0, scarcity) * (capacity - incoming.pallets) <= incoming.pallets


@lru_cache(256)
def _tightest_set(lanes: Capacities, pallets: int) -> Capacities:
    """Solve the subset sum: the deepest lanes with the least room for the pallets, or else all."""
    if pallets <= 0:
        return ()
    if sum(lanes) <= pallets:
        return lanes
    # No set needs more lanes of one capacity than would hold the pallets by themselves.
    useful = {x: min(count, pallets // x + 1) for x, count in Counter(lanes).items()}
    lanes = tuple(Counter(useful).elements())
    sums = [1]  # bit n of sums[k] says whether some of the last k lanes hold exactly n pallets
    for capacity in reversed(lanes):
        sums.append(sums[-1] | sums[-1] << capacity)
    room = next(n for n in range(pallets, sum(lanes) + 1) if sums[-1] >> n & 1)
    chosen = []
    for capacity, others in zip(lanes, reversed(sums[:-1]), strict=True):
        if capacity <= room and others >> (room - capacity) & 1:
            chosen.append(capacity)
            room -= capacity
    return tuple(chosen)


def _all_fit(lanes: Capacities, batches: Sequence[int]) -> bool:
    """Return whether each batch in turn finds lanes of its own."""
    if not batches or sum(batches) > sum(lanes):
        return not batches
    if sum(batches) + len(batches) * lanes[0] <= sum(lanes):  # each wastes less than a lane
        return True
    for pallets in batches:
        chosen = _tightest_set(lanes, pallets)
        if sum(chosen) < pallets:
            return False
        lanes = _without(lanes, chosen)
    return True


def _without(lanes: Capacities, taken: Iterable[int]) -> Capacities:
    return tuple((Counter(lanes) - Counter(taken)).elements())
