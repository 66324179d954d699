"""The routes that one type of vehicle may not leave, as its maker hands them over."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class RouteGraph:
    """Ids are the maker's own. Positions are metres in the `map` frame."""

    vehicle_type: str
