"""Which robot gets a move."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ...warehouse import Layout, Timing
from ...warehouse.network import Place


def first_to_arrive(
    layout: Layout,
    timing: Timing,
    robots: Sequence[tuple[float, Place]],
    goal: Place,
    ready: float = -math.inf,
) -> tuple[int, float] | None:
    """Find the robot that can be at a place first.

    Args:
        layout: The floor.
        timing: The robots' pace.
        robots: When, in seconds, and where each is free.
        goal: Where one is needed.
        ready: When it is needed. An earlier arrival counts as this time.

    Returns:
        The robot's index and its time of arrival; None if no route leads there for any.
    """
    bounds = sorted(
        (free + timing.least_travel(layout, place, goal), index)
        for index, (free, place) in enumerate(robots)
        if place in layout.network.unloaded
    )
    earliest, chosen = math.inf, None
    for bound, index in bounds:
        if max(bound, ready) >= earliest:  # this spares most of the searches for a route
            break
        free, place = robots[index]
        arrival = max(ready, free + timing.travel(layout, place, goal))
        if arrival < earliest:
            earliest, chosen = arrival, (index, arrival)
    return chosen
