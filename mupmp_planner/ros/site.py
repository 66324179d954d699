"""What a node knows of a site from its files."""

from __future__ import annotations

from datetime import timezone, tzinfo
from typing import NamedTuple

from ..formats.sources import read_site
from ..formats.wms.article_table import read_articles
from ..formats.wms.bins import read_codes
from ..warehouse import InputError, Issue, Layout
from ..warehouse.articles import Articles
from ..warehouse.bins import LocationCodes


class SiteFiles(NamedTuple):
    layout: Layout
    codes: LocationCodes
    due_tolerance: float
    issue: Issue | None
    articles: Articles
    zone: tzinfo


def read_site_files(
    scenario: str,
    layout_codes: str = "",
    locations: str = "",
    articles: str = "",
    elsewhere: str = "",
) -> SiteFiles:
    """The arguments are the planner's parameters of those names. Raises InputError."""
    if not scenario:
        raise InputError("parameter scenario: name the file with the layout")
    read = read_site(scenario, layout_codes or None)
    layout, slots = read_codes(locations, read.layout) if locations else (read.layout, {})
    codes = LocationCodes(slots, [x for x in elsewhere.split(",") if x.strip()])
    table = read_articles(articles) if articles else {}
    return SiteFiles(
        layout, codes, read.due_tolerance, read.issue, table, read.zone or timezone.utc
    )
