"""Article master data, which gives defaults to an article's loads, and the check of load types."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timezone

from .errors import InputError
from .layout import Layout
from .load import Load
from .stock import NEVER, Warehouse


@dataclass(frozen=True)
class Article:
    """The master data of an article. Each value is for the loads that have none of their own."""

    type: str = ""  # see `Load.type`
    max_stack: int | None = None  # see `Load.max_stack`
    weight_class: int | None = None  # see `Load.weight_class`
    hold: float = 0.0  # seconds from receipt for which a load serves no order


Articles = Mapping[str, Article]  # by sku


def with_article(load: Load, articles: Articles, arrival: float | None = None) -> Load:
    """Return `load` with the values of its article in `articles`.

    Without `received`, a hold counts from `arrival`, in seconds since 1970, or else has no end.
    """
    if (article := articles.get(load.sku)) is None:
        return load
    hold = load.hold
    if hold is None and article.hold:
        start = load.received.timestamp() if load.received else arrival
        end = NEVER if start is None else start + article.hold
        hold = True if end >= NEVER else datetime.fromtimestamp(end, timezone.utc)
    return replace(
        load,
        type=load.type or article.type,
        max_stack=article.max_stack if load.max_stack is None else load.max_stack,
        weight_class=article.weight_class if load.weight_class is None else load.weight_class,
        hold=hold,
    )


def with_articles(warehouse: Warehouse, articles: Articles) -> Warehouse:
    """Give each load the values of its article, where it has none of its own.

    Args:
        warehouse: The stock, in the bays and elsewhere.
        articles: The master data, by sku. Loads of other articles stay as they are.

    Returns:
        A warehouse with the completed loads.
    """
    if not articles:
        return warehouse
    loads = tuple(with_article(load, articles) for load in warehouse.loads)
    elsewhere = tuple(with_article(load, articles) for load in warehouse.elsewhere)
    return replace(warehouse, loads=loads, elsewhere=elsewhere)


def check_types(layout: Layout, types: Iterable[str]) -> None:
    """Raise InputError if there are several load `types`, but `layout` lists none.

    Any of its lanes might then be too narrow for a load.
    """
    if not layout.load_types:
        names = sorted({name.casefold(): name for name in set(types) if name}.values())
        if len(names) > 1:
            raise InputError(
                f"there are loads of the types {' and '.join(map(repr, names[:5]))}, but no lane "
                "says which it accepts; list them under `accepts` for a bin, a bay or the site"
            )
