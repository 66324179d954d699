"""What holds for every load of an article, and whether a site can tell its load types apart."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timezone

from .errors import InputError
from .layout import Layout
from .stock import NEVER, Load, Warehouse


@dataclass(frozen=True)
class Article:
    """Each value is for the loads that have none of their own."""

    type: str = ""
    max_stack: int | None = None
    weight_class: int | None = None
    hold: float = 0.0  # seconds from receipt


Articles = Mapping[str, Article]  # by sku


def with_article(load: Load, articles: Articles, arrival: float | None = None) -> Load:
    """The load with its article's values.

    Without `received`, a hold counts from the `arrival`, in seconds since 1970, or else has no end.
    """
    if (article := articles.get(load.sku)) is None:
        return load
    hold = load.hold
    if hold is None and article.hold:
        start = load.received.timestamp() if load.received else arrival
        end = NEVER if start is None else start + article.hold
        hold = end >= NEVER or datetime.fromtimestamp(end, timezone.utc)
    return replace(
        load,
        type=load.type or article.type,
        max_stack=article.max_stack if load.max_stack is None else load.max_stack,
        weight_class=article.weight_class if load.weight_class is None else load.weight_class,
        hold=hold,
    )


def with_articles(warehouse: Warehouse, articles: Articles) -> Warehouse:
    """The warehouse in which each load has its article's values."""
    if not articles:
        return warehouse
    loads, elsewhere = (
        tuple(with_article(load, articles) for load in loads)
        for loads in (warehouse.loads, warehouse.elsewhere)
    )
    return replace(warehouse, loads=loads, elsewhere=elsewhere)


def check_types(layout: Layout, types: Iterable[str]) -> None:
    """Raises InputError for several types on a site that lists none: any lane may be too narrow."""
    if not layout.load_types:
        names = sorted({name.casefold(): name for name in set(types) if name}.values())
        if len(names) > 1:
            raise InputError(
                f"there are loads of the types {' and '.join(map(repr, names[:5]))}, but no lane "
                "says which it accepts; list them under `accepts` for a bin, a bay or the site"
            )
