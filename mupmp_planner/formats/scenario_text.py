"""Writing a scenario, with one line per row of the map and per load, for people and for diffs."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import MISSING, asdict, fields
from datetime import datetime, tzinfo
from pathlib import Path
from typing import Any

from ..warehouse import Cell, Issue, Layout, Load, Order, Warehouse
from ..warehouse.survey import Survey
from .document import FORMAT
from .lif import routes_key
from .text import printable, write_atomically

_DEFAULTS = [(x.name, x.default) for x in fields(Load) if x.default is not MISSING]
# Text that every YAML reader takes for text without quotes.
_PLAIN_SCALAR = re.compile(
    r"(?!(?:y|n|yes|no|on|off|true|false|null)$)[a-z][\w-]*", re.I | re.ASCII
)


def write_scenario(path: str | Path, warehouse: Warehouse) -> None:
    """Write a scenario file.

    Args:
        path: The file. It is JSON if its name ends in .json, and otherwise YAML.
        warehouse: The layout, stock and orders to write.

    Raises:
        InputError: The file cannot be written.
    """
    write_atomically(path, scenario_text(warehouse, as_json=Path(path).suffix.lower() == ".json"))


def scenario_text(warehouse: Warehouse, as_json: bool = False, zone: tzinfo | None = None) -> str:
    """Return `warehouse` as YAML, or with `as_json` as JSON. Most defaults are left out.

    `zone` is that of the times in the site's tables.
    """
    states_issue = warehouse.orders or warehouse.issue is not Issue.FIFO
    document = _without_empty(
        format=FORMAT,
        timezone=zone and str(zone),
        due_tolerance=warehouse.due_tolerance or None,
        issue=warehouse.issue if states_issue else None,
        layout=_layout_document(warehouse.layout),
        orders=[_order_document(order) for order in warehouse.orders],
        elsewhere=[_load_document(load, in_bay=False) for load in warehouse.elsewhere],
    )
    document["loads"] = [_load_document(load, in_bay=True) for load in warehouse.loads]
    if not as_json:
        return "".join(_yaml_lines(document, indent=""))
    lists = [
        f',\n "{key}": [\n' + ",\n".join(f"  {json.dumps(x)}" for x in document.pop(key)) + "\n]"
        for key in ("orders", "elsewhere", "loads")
        if key in document
    ]
    return json.dumps(document).removesuffix("}") + "".join(lists) + "}\n"


def _layout_document(layout: Layout) -> dict[str, Any]:
    return _without_empty(
        tiers=layout.tiers,
        sides=layout.sides,
        cell_size=layout.cell_size if layout.is_stated("cell_size") else None,
        cell_size_y=layout.cell_size_y,
        tier_height=layout.tier_height if layout.is_stated("tier_height") else None,
        origin=layout.origin._asdict() if layout.is_stated("origin") else None,
        rules=_without_empty(**asdict(layout.rules)),
        bays=[
            _without_empty(
                row=bay.row,
                col=bay.col,
                tiers=bay.tiers,
                sides=bay.sides,
                rules=_without_empty(**asdict(bay.rules)),
            )
            for bay in layout.bay_settings
        ],
        closed=[slot._asdict() for slot in sorted(layout.closed)],
        bins=[
            _without_empty(
                location=x.location,
                side=x.side,
                tiers=x.tiers,
                accepts=x.accepts,
                cells=[slot._asdict() for slot in x.slots] or _cell_documents(x.cells),
            )
            for x in layout.bins
        ],
        passages=_cell_documents(sorted(layout.passages)),
        parking=_cell_documents(layout.parking),
        routes=routes_key(layout.routes) if layout.routes else None,
        map="".join(f"{row}\n" for row in layout.rows),
        docks=[
            {"name": x.name, "kind": x.kind, "x": x.x, "y": x.y, **_cell_documents([x.cell])[0]}
            for x in layout.docks
        ],
        survey=_survey_document(layout.survey) if layout.survey else None,
    )


def _survey_document(survey: Survey) -> dict[str, Any]:
    lanes = [
        {
            **_cell_documents(x.cells[:1])[0],
            "side": x.point.side,
            "depth": x.depth,
            **x.front._asdict(),
            "pitch": x.pitch,
            "width": x.width,
            "approach": x.approach,
        }
        for x in survey.lanes
    ]
    lines = {"x": survey.xs, "y": survey.ys, "map": "".join(f"{row}\n" for row in survey.rows)}
    return {"aisle_width": survey.aisle_width, "lanes": lanes, **lines}


def _cell_documents(cells: Iterable[Cell]) -> list[dict[str, int]]:
    return [{"row": row, "col": col} for row, col in cells]


def _order_document(order: Order) -> dict[str, Any]:
    days, rest = divmod(order.min_shelf_life, 86_400)
    shelf_life = f"{order.min_shelf_life:f}s" if rest else f"{days:.0f}d"
    keys = asdict(order) | {"min_shelf_life": shelf_life if order.min_shelf_life else None}
    return _without_empty(**keys)


def _load_document(load: Load, in_bay: bool) -> dict[str, Any]:
    """The keys are the fields of `Load` that differ from their defaults."""
    stated = {key: getattr(load, key) for key, usual in _DEFAULTS if getattr(load, key) != usual}
    if not in_bay:
        return _without_empty(id=load.id, **stated | {"priority": None})
    return _without_empty(id=load.id, **load.slot._asdict(), **stated)


def _without_empty(**entries: object) -> dict[str, Any]:
    """Drop None and what is empty, but keep 0 and False. Times become text."""
    return {
        key: value.isoformat() if isinstance(value, datetime) else value
        for key, value in entries.items()
        if value is not None and (value or isinstance(value, int | float))
    }


def _yaml_lines(document: dict[str, Any], indent: str) -> Iterator[str]:
    """PyYAML's emitter is several times slower, and would leave the id 1e3 without quotes."""
    for key, value in document.items():
        if key in ("layout", "routes", "lif", "survey"):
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
    if _PLAIN_SCALAR.fullmatch(value):
        return str(value)
    return '"' + printable(value.replace("\\", "\\\\").replace('"', '\\"')) + '"'
