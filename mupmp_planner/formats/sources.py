"""Reading a warehouse or a layout from a file of any format that holds one."""

from __future__ import annotations

import logging
import re
from datetime import tzinfo
from pathlib import Path, PureWindowsPath
from typing import Any

from ..warehouse import InputError, Layout, Warehouse
from .document import read_document
from .research.instance import is_instance, parse_instance
from .research.layout_csv import read_layout_csv
from .research.stacks import read_stacks
from .scenario import Site, parse_scenario, parse_site
from .text import TABLE_SUFFIXES, naming, quoted

_log = logging.getLogger(__name__)
_OPEN_FLOOR = re.compile(r"Size_\d+x\d+_Layout_\d+x\d+(_wide)?\.csv")


def read_warehouse(
    path: str | Path,
    *,
    layout: Layout | None = None,
    zone: tzinfo | None = None,
    date_order: str | None = None,
) -> Warehouse:
    """A scenario, an instance of the paper's authors, or container stacks (.dat).

    `layout` gives an instance its aisles. `zone` and `date_order` settle due times.
    """
    suffix = Path(path).suffix.lower()
    if suffix == ".dat" and layout is None:
        return read_stacks(path)
    with naming(path):
        if suffix in TABLE_SUFFIXES:
            raise InputError("a table holds a layout or stock, not both; use LAYOUT --stock EXPORT")
        document = read_document(path)
        if is_instance(document):
            if layout is None:
                _warn_of_walls(path, document.get("layout_file"))
            return parse_instance(document, layout)
        if layout is not None:
            raise InputError("only an instance of the paper's authors takes a separate layout")
        return parse_scenario(document, zone, date_order)


def read_layout(path: str | Path, codes: str | None = None) -> Layout:
    """The layout in a table of codes, or in any file that `read_warehouse` reads.

    A scenario's loads are not read. `codes` is "paper" or "slapstack", for a table.
    """
    return read_site(path, codes).layout


def read_site(path: str | Path, codes: str | None = None) -> Site:
    """As `read_layout`, with what a scenario says about due times."""
    suffix = Path(path).suffix.lower()
    if suffix in TABLE_SUFFIXES or (codes and suffix not in (".yaml", ".yml", ".json")):
        return Site(read_layout_csv(path, codes))
    if suffix == ".dat":
        return Site(read_stacks(path).layout)
    with naming(path):
        document = read_document(path)
        if is_instance(document):
            _warn_of_walls(path, document.get("layout_file"))
            return Site(parse_instance(document).layout)
        return parse_site(document)


def _warn_of_walls(path: str | Path, layout_file: Any) -> None:
    if isinstance(layout_file, str):
        name = PureWindowsPath(layout_file).name
        if not _OPEN_FLOOR.fullmatch(name):
            _log.warning(
                "%s: all around the bays is taken for aisle; if %s has walls, give it as --layout",
                path,
                quoted(name),
            )
