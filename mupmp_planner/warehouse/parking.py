"""Where a robot waits when it has no move."""

from __future__ import annotations

from collections.abc import Container

from .grid import Cell
from .layout import Layout
from .network import Place


def nearest_parking(layout: Layout, start: Place, taken: Container[Cell] = ()) -> Cell | None:
    """The nearest parking place that is not taken, or None if a robot can get to none."""
    distance = layout.network.unloaded.distance
    free = [(distance(start, cell), cell) for cell in layout.parking if cell not in taken]
    return min(((x, cell) for x, cell in free if x is not None), default=(0, None))[1]
