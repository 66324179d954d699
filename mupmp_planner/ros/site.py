"""What a node knows of a site from its files."""

from __future__ import annotations

from typing import NamedTuple

from ..fleet.locations import LocationCodes
from ..formats.sources import read_site
from ..formats.wms.bins import read_codes
from ..warehouse import InputError, Issue, Layout


class SiteFiles(NamedTuple):
    layout: Layout
    codes: LocationCodes
    due_tolerance: float
    issue: Issue | None


def read_site_files(scenario: str, layout_codes: str = "", locations: str = "") -> SiteFiles:
    """The arguments are the planner's parameters of those names. Raises InputError."""
    if not scenario:
        raise InputError("parameter scenario: name the file with the layout")
    read = read_site(scenario, layout_codes or None)
    layout, slots = read_codes(locations, read.layout) if locations else (read.layout, {})
    return SiteFiles(layout, LocationCodes(slots), read.due_tolerance, read.issue)
