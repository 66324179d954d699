"""Writing a scenario, with one line per row of the map and per load, for people and for diffs."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Any

from ..warehouse import Cell, Issue, Layout, Load, Order, Warehouse
from .lif import routes_key
from .schema import FORMAT
from .text import printable, write_atomically

# Text that every YAML reader takes for text without quotes.
_PLAIN = re.compile(r"(?!(?:y|n|yes|no|on|off|true|false|null)$)[a-z][\w-]*", re.I | re.ASCII)


def scenario_document(warehouse: Warehouse) -> dict[str, Any]:
    """The scenario as plain data, without the keys that have their default."""
    stated = warehouse.orders or warehouse.issue is not Issue.FIFO
    return _given(
        format=FORMAT,
        due_tolerance=warehouse.due_tolerance or None,
        issue=warehouse.issue.value if stated else None,
        layout=_layout_document(warehouse.layout),
        orders=[_order_document(order) for order in warehouse.orders],
        elsewhere=[_load_document(load, in_bay=False) for load in warehouse.elsewhere],
    ) | {"loads": [_load_document(load) for load in warehouse.loads]}


def scenario_text(warehouse: Warehouse, as_json: bool = False) -> str:
    document = scenario_document(warehouse)
    if not as_json:
        return "".join(_yaml_lines(document, ""))
    lists = [
        f',\n "{key}": [\n' + ",\n".join(f"  {json.dumps(x)}" for x in document.pop(key)) + "\n]"
        for key in ("orders", "elsewhere", "loads")
        if key in document
    ]
    return f"{json.dumps(document)[:-1]}{''.join(lists)}}}\n"


def write_scenario(path: str | Path, warehouse: Warehouse) -> None:
    """JSON where the name ends in .json, and otherwise YAML."""
    write_atomically(path, scenario_text(warehouse, Path(path).suffix.lower() == ".json"))


def _layout_document(layout: Layout) -> dict[str, Any]:
    return _given(
        tiers=layout.tiers,
        sides=[side.value for side in layout.sides],
        cell_size=layout.cell_size if layout.states("cell_size") else None,
        cell_size_y=layout.cell_size_y,
        tier_height=layout.tier_height if layout.states("tier_height") else None,
        origin=layout.origin._asdict() if layout.states("origin") else None,
        rules=_given(**asdict(layout.rules)),
        bays=[
            _given(
                row=bay.row,
                col=bay.col,
                tiers=bay.tiers,
                sides=[side.value for side in bay.sides or ()],
                rules=_given(**asdict(bay.rules)),
            )
            for bay in layout.bay_settings
        ],
        closed=[slot._asdict() for slot in sorted(layout.closed)],
        bins=[
            _given(side=x.side and x.side.value, accepts=x.accepts, cells=_cells(x.cells))
            for x in layout.bins
        ],
        passages=_cells(sorted(layout.passages)),
        parking=_cells(layout.parking),
        routes=layout.routes and routes_key(layout.routes),
        map="".join(f"{row}\n" for row in layout.rows),
    )


def _cells(cells: Iterable[Cell]) -> list[dict[str, int]]:
    return [{"row": row, "col": col} for row, col in cells]


def _order_document(order: Order) -> dict[str, Any]:
    days, rest = divmod(order.min_shelf_life, 86_400)
    life = f"{order.min_shelf_life:f}s" if rest else days and f"{days:.0f}d"
    return _given(**asdict(order) | {"min_shelf_life": life or None})


def _load_document(load: Load, in_bay: bool = True) -> dict[str, Any]:
    return _given(
        id=load.id,
        **load.slot._asdict() if in_bay else {},
        priority=load.priority if in_bay else None,
        due=load.due,
        locked=True if load.locked else None,
        stackable=None if load.stackable else False,
        sku=load.sku,
        batch=load.batch,
        received=load.received,
        expires=load.expires,
        max_stack=load.max_stack,
        weight_class=load.weight_class,
        hold=load.hold,
        type=load.type,
    )


def _given(**entries: object) -> dict[str, Any]:
    return {
        key: value.isoformat() if isinstance(value, datetime) else value
        for key, value in entries.items()
        if value is not None and (value or isinstance(value, int | float))
    }


def _yaml_lines(document: dict[str, Any], indent: str) -> Iterator[str]:
    """PyYAML's emitter is ten times slower, and would leave the id 1e3 without quotes."""
    for key, value in document.items():
        if key in ("layout", "routes", "lif"):
            yield f"{indent}{key}:\n"
            yield from _yaml_lines(value, indent + "  ")
        elif key == "map":
            yield f"{indent}{key}: |\n"
            yield from (f"{indent}  {row}\n" for row in value.split())
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            yield f"{indent}{key}:\n"
            yield from (f"{indent}  - {_flow(item)}\n" for item in value)
        else:
            yield f"{indent}{key}: {_flow(value)}\n"


def _flow(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_flow, value)) + "]"
    if not isinstance(value, str):
        return str(value).lower()
    if _PLAIN.fullmatch(value):
        return str(value)
    return '"' + printable(value.replace("\\", "\\\\").replace('"', '\\"')) + '"'
