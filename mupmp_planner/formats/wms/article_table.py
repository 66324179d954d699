"""What holds for every pallet of an article, from a table with a row for each."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from ...warehouse import Article
from ...warehouse.stock import MAX_LOADS
from .. import values
from ..text import naming, quoted
from . import columns
from .stock_columns import STOCK
from .table import Dialect, Table

_VALUES = ("type", "max_stack", "weight_class", "hold")

ARTICLES = columns.Columns(
    {
        **{role: STOCK.names[role] for role in ("sku", "type", "max_stack", "weight_class")},
        "hold": " ".join(
            name + unit
            for name in ("hold", "holdtime", "holdperiod", "quarantine", "incubation", "sperrzeit")
            for unit in ("", "hours", "days", "stunden", "tage")
        ),
    },
    needed=("sku",),
    flag="--articles-column",
    telltales={
        "max_stack": columns.LIKE_MAX_STACK + "|stackable|stapelbar",
        "type": columns.LIKE_TYPE,
        "hold": r"\bhold|quarant|incubat|sperr",
    },
    sheet="article",
)


def read_articles(
    path: str | Path, given: Mapping[str, str] | None = None, *, encoding: str | None = None
) -> dict[str, Article]:
    """By sku. `given` has the columns that the user named, by role."""
    with naming(path):
        table = Table(path, ARTICLES, given, Dialect(encoding), MAX_LOADS)
        if table.roles.keys().isdisjoint(_VALUES):
            table.check_columns(map(ARTICLES.not_found, _VALUES))
        articles: dict[str, Article] = {}
        for row in table:
            sku, most = row.code("sku", required=True), row.get("max_stack", values.integer)
            weight, hold = row.get("weight_class", values.integer), row.duration("hold")
            article = Article(row.code("type"), most, weight, hold or 0.0)
            if most is not None and most < 1:
                row.fault(f"must be 1 or more, not {most}", "max_stack")
            elif sku and articles.setdefault(sku, article) != article:
                row.fault(f"article {quoted(sku)} has other values in a line above")
        return articles
