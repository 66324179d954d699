"""A route graph in a layout, and the key `layout.routes` by which a scenario names it."""

from __future__ import annotations

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import msgspec

from ...warehouse import InputError, Layout
from ...warehouse.grid import lane_name
from ...warehouse.network.route_graph import RouteGraph
from ..text import naming
from .export import lif_document
from .read import Choice, parse_lif, read_lif

_log = logging.getLogger(__name__)


class _Key(msgspec.Struct, forbid_unknown_fields=True):
    lif: str | dict[str, Any]  # a file's name, or its content
    vehicle_type: str = ""
    level: str = ""
    load_set: str = ""


def read_routes_key(value: Any, folder: Path) -> RouteGraph:
    """`folder` is the scenario's, from which a relative name leads."""
    with naming("layout.routes"):
        try:
            key = msgspec.convert(value, _Key)
        except msgspec.ValidationError as error:
            raise InputError(str(error)) from None
        choice = Choice(key.vehicle_type, key.level, key.load_set)
        if isinstance(key.lif, str):
            return read_lif(folder / key.lif, choice)
        return parse_lif(key.lif, choice)


def routes_key(graph: RouteGraph) -> dict[str, Any]:
    """With the whole graph in it, so that a written scenario needs no other file."""
    return {"lif": lif_document(graph)}


def with_routes(layout: Layout, graph: RouteGraph, **changes: Any) -> Layout:
    """The layout on these routes, with any other changes. Warns of lanes that have no station."""
    layout = replace(layout, routes=graph, **changes)
    if layout.stations and (unserved := list(layout.stations.unserved.items())):
        point, why = unserved[0]
        more = f", and {len(unserved) - 1:,} more cannot be used" if unserved[1:] else ""
        _log.warning("%s %s%s; `mupmp routes` shows the match", lane_name(point), why, more)
    return layout
