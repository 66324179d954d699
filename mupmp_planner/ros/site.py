"""What a node knows of a site from its files."""

from __future__ import annotations

from datetime import timezone, tzinfo
from typing import NamedTuple

from ..formats.sources import read_site
from ..formats.wms.locations import apply_locations, read_locations
from ..formats.wms.pallets import read_articles
from ..warehouse import InputError, Issue, Layout
from ..warehouse.articles import Articles
from ..warehouse.codes import LocationCodes


class SiteFiles(NamedTuple):
    """The content of a site's files, but for the scenario's loads."""

    layout: Layout
    codes: LocationCodes
    due_tolerance: float  # seconds within which due times count as equal
    issue: Issue | None  # None if the scenario names no rule
    articles: Articles
    zone: tzinfo  # in which the days of `fifo` begin


def read_site_files(
    scenario: str,
    layout_codes: str = "",
    locations: str = "",
    articles: str = "",
    elsewhere: str = "",
) -> SiteFiles:
    """Read the files that the planner's parameters of these names give.

    See `NodeSettings` for `scenario`, `layout_codes`, `locations`, `articles` and `elsewhere`.
    Raises InputError if no scenario is named, or a file cannot be used.
    """
    if not scenario:
        raise InputError("parameter scenario: name the file with the layout")
    site = read_site(scenario, layout_codes or None)
    layout = apply_locations(site.layout, read_locations(locations)) if locations else site.layout
    patterns = [code for code in elsewhere.split(",") if code.strip()]
    return SiteFiles(
        layout=layout,
        codes=LocationCodes(layout.slots_by_code, [*patterns, *layout.dock_patterns]),
        due_tolerance=site.due_tolerance,
        issue=site.issue,
        articles=read_articles(articles) if articles else {},
        zone=site.zone or timezone.utc,
    )
