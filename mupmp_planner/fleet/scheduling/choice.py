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
    """The robot that can begin at `goal` first, and when; None if no route leads there for any.

    `robots` says when and where each is free. Nothing begins before `ready`.
    """
    network = layout.network.unloaded
    estimates = sorted(
        (free + timing.least_travel(layout, place, goal), index)
        for index, (free, place) in enumerate(robots)
        if place in network
    )
    start, chosen = math.inf, None
    for estimate, index in estimates:  # which spare most of the searches for a route
        if max(estimate, ready) >= start:
            break
        free, place = robots[index]
        if (arrival := max(ready, free + timing.travel(layout, place, goal))) < start:
            start, chosen = arrival, (index, arrival)
    return chosen
