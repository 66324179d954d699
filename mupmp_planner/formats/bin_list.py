"""A site's list of bins in metres, and its list of doors and production lines."""

from __future__ import annotations

import cmath
import math
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TypeVar

from ..warehouse import InputError, Pose
from ..warehouse.codes import normalised
from ..warehouse.grid import MAX_TIERS
from ..warehouse.survey import Dock, DockKind
from ..warehouse.surveying import ListedBin
from . import values
from .text import prefix_errors, quoted
from .wms.columns import LOCATION, Columns
from .wms.locations import LOCATIONS
from .wms.table import Locale, Row, Table

_N = TypeVar("_N", int, float)

MAX_BINS, MAX_DOCKS, MAX_DEPTH, MAX_SLOTS = 5_000, 1_000, 200, 100_000
_MAX_COORDINATE = 10_000_000.0  # metres, as in UTM
_MAX_SPACING = 50.0  # metres from a typical lane to the next; more means another unit
_METRES = {"": 1.0, "m": 1.0, "cm": 0.01, "mm": 0.001}
_DEGREES = {"": 1.0, "°": 1.0, "deg": 1.0, "rad": 180 / math.pi}


def _spellings(names: str, units: str) -> str:
    return " ".join(name + unit for name in names.split() for unit in ("", *units.split()))


_IN_METRES = "m inm metres meters"
_POINT = {n: _spellings(f"{n} pos{n} {n}pos map{n} front{n}", _IN_METRES) for n in "xy"}
BINS = Columns(
    {
        "location": f"code {LOCATION} name",
        **_POINT,
        "heading": _spellings("heading yaw direction richtung", "deg degrees grad"),
        "depth": _spellings("depth tiefe", "slots inslots"),
        "pitch": _spellings("pitch teilung", _IN_METRES),
        "tiers": "levels maxtiers ebenen",
        "accepts": LOCATIONS.names["accepts"],
        "width": _spellings("width lanewidth breite", _IN_METRES),
    },
    needed=("location", "x", "y", "heading", "depth", "pitch", "tiers"),
    lookalikes={"accepts": LOCATIONS.lookalikes["accepts"]},
    sums=("depth",),
    sheet="bin",
)
DOCKS = Columns(
    {"name": "dock code location", "kind": "type art", **_POINT},
    needed=("name", "kind", "x", "y"),
    flag="--docks-column",
    sheet="dock",
)


def read_bins(
    path: str | Path, named: Mapping[str, str] | None = None, encoding: str | None = None
) -> list[ListedBin]:
    """Return the bins in the table `path`, whose columns may be `named` by role.

    Raises InputError.
    """
    bins, lines, has_units = [], dict[str, int](), False
    with prefix_errors(path):
        for row in Table(path, BINS, named, Locale(encoding), MAX_BINS):
            code, (x, y) = _unique_name(row, "location", lines), _point(row)
            heading = _within(row, "heading", partial(_quantity, _DEGREES), -360.0, 360, "degrees")
            has_units |= not row.text("heading")[-1:].isdigit()
            depth = _within(row, "depth", values.integer, 1, MAX_DEPTH, "slots")
            pitch = _within(row, "pitch", partial(_quantity, _METRES), 0.5, 5, "metres")
            tiers = _within(row, "tiers", values.integer, 1, MAX_TIERS, "loads")
            width = None
            if row.text("width"):
                width = _within(row, "width", partial(_quantity, _METRES), 0.5, 5, "metres")
            front = Pose(x, y, math.remainder(math.radians(heading), math.tau))
            accepts = values.load_types(row.text("accepts"))
            bins.append(ListedBin(code, front, depth, pitch, tiers, accepts, width))
        if not bins:
            raise InputError("no bins were read")
        if (slots := sum(each.depth for each in bins)) > MAX_SLOTS:
            raise InputError(f"{slots:,} floor slots, but the limit is {MAX_SLOTS:,}")
        _check_units(bins, has_units)
    return bins


def read_dock_list(
    path: str | Path, named: Mapping[str, str] | None = None, encoding: str | None = None
) -> list[Dock]:
    """Return the docks in the table `path`, without their cells. Otherwise as `read_bins`."""
    docks, lines = [], dict[str, int]()
    with prefix_errors(path):
        for row in Table(path, DOCKS, named, Locale(encoding), MAX_DOCKS):
            name, point = _unique_name(row, "name", lines), _point(row)
            if kind := row.get("kind", partial(values.one_of, DockKind), required=True):
                docks.append(Dock(name, kind, *point, (-1, -1)))
    return docks


def _unique_name(row: Row, role: str, lines: dict[str, int]) -> str:
    name = row.code(role, required=True)
    if name and (first := lines.setdefault(normalised(name), row.line)) != row.line:
        row.fault(f"{quoted(name)} is also in line {first}", role)
    return name


def _point(row: Row) -> tuple[float, float]:
    parse, most = partial(_quantity, _METRES), _MAX_COORDINATE
    x, y = (_within(row, role, parse, -most, most, "metres") for role in "xy")
    return x, y


def _within(row: Row, role: str, parse: Callable[[str], _N], least: _N, most: _N, unit: str) -> _N:
    """Return the number for `role`. After a fault, any number will do."""
    value = row.get(role, parse, required=True)
    if value is not None and not least <= value <= most:
        row.fault(
            f"must be from {least:,.10g} to {most:,.10g} {unit}, not {quoted(row.text(role))}", role
        )
    return least if value is None else value


def _quantity(units: Mapping[str, float], cell: str) -> float:
    """Parse a number with a decimal point or comma, and perhaps one of `units`."""
    number, unit = re.findall(r"^(.*?)\s*([a-z°]*)$", cell[:100].lower().replace("\n", " "))[0]
    try:
        return values.number(number.replace(",", ".").replace("\N{MINUS SIGN}", "-")) * units[unit]
    except (ValueError, KeyError):
        raise ValueError(f"expected a number such as 1.5, not {quoted(cell)}") from None


def _check_units(bins: Sequence[ListedBin], headings_have_units: bool) -> None:
    """Refuse lanes that are vastly far apart, and headings that make sense as radians."""
    some = bins[:: len(bins) // 20 + 1] if len(bins) > 1 else []
    steps = [
        min((complex(*b.front[:2]) - complex(*a.front[:2]) for b in bins if b is not a), key=abs)
        for a in some
    ]
    if steps and (gap := min(map(abs, steps))) > _MAX_SPACING:
        raise InputError(f"the lanes are {gap:,.0f} m apart or more; x and y must be in metres")
    numbers = [math.degrees(each.front.yaw) for each in bins]
    if headings_have_units or max(map(abs, numbers)) > 6.3:
        return

    def side_by_side(heading: Callable[[float], float]) -> int:
        turns = (
            cmath.phase(step) - heading(x.front.yaw) for x, step in zip(some, steps, strict=True)
        )
        return sum(abs(math.cos(turn)) < 0.05 for turn in turns)

    square = all(abs(math.remainder(x - numbers[0], math.pi / 2)) < 0.02 for x in numbers)
    on_axis = abs(math.remainder(numbers[0], math.pi / 2)) < 0.005 and abs(numbers[0]) > 1
    fits_better = side_by_side(math.degrees) > side_by_side(float) + len(some) / 2
    if square and (on_axis or fits_better or max(numbers) - min(numbers) > 1.5):
        raise InputError(
            "the headings seem to be radians; write their unit, as 1.57 rad or 1.5 deg"
        )
