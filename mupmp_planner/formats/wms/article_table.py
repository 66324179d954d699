"""What holds for every pallet of an article, from a table with a row for each."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from ...warehouse import Article
from ...warehouse.stock import MAX_LOADS
from .. import values
from ..text import naming, quoted
from . import columns
from .pallets import STOCK
from .table import Locale, Table

_ARTICLE_ROLES = ("type", "max_stack", "weight_class", "hold")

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
    lookalikes={
        "max_stack": columns.LIKE_MAX_STACK + "|stackable|stapelbar",
        "type": columns.LIKE_TYPE,
        "hold": r"\bhold|quarant|incubat|sperr",
    },
    sheet="article",
)


def read_articles(
    path: str | Path, named: Mapping[str, str] | None = None, encoding: str | None = None
) -> dict[str, Article]:
    """Return the articles in `path`, which is in `encoding`, by SKU. Raises InputError.

    `named` has the columns that the user named, by role.
    """
    with naming(path):
        table = Table(path, ARTICLES, named, Locale(encoding), MAX_LOADS)
        if table.roles.keys().isdisjoint(_ARTICLE_ROLES):
            table.refuse_header(map(ARTICLES.not_found, _ARTICLE_ROLES))
        articles: dict[str, Article] = {}
        for row in table:
            sku, max_stack = row.code("sku", required=True), row.get("max_stack", values.integer)
            weight_class, hold = row.get("weight_class", values.integer), row.duration("hold")
            article = Article(row.code("type"), max_stack, weight_class, hold or 0.0)
            if max_stack is not None and max_stack < 1:
                row.fault(f"must be 1 or more, not {max_stack}", "max_stack")
            elif sku and articles.setdefault(sku, article) != article:
                row.fault(f"article {quoted(sku)} has other values in a line above")
        return articles
