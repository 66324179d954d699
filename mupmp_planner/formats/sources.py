"""Reading a warehouse or a layout from a file of any format that holds one."""

from __future__ import annotations

from collections.abc import Callable
from datetime import tzinfo
from pathlib import Path

from ..warehouse import InputError, Layout, Warehouse
from .document import read_document
from .research.instance import decode_instance, is_instance
from .research.layout_csv import decode_layout_table
from .research.stacks import decode_stacks
from .scenario import Reading, Scenario, decode_scenario
from .text import TABLE_SUFFIXES, kind_of, naming

Reader = Callable[[str | Path, Reading], Scenario]


def _decode_document(path: str | Path, reading: Reading) -> Scenario:
    document = read_document(path, reading.encoding)
    if is_instance(document):
        return decode_instance(path, document, reading)
    if reading.layout is not None:
        raise InputError("only an instance of the paper's authors takes a separate layout")
    return decode_scenario(document, reading, Path(path).parent)


# By suffix. A reader's faults get the file's name here.
READERS: dict[str, Reader] = {
    **dict.fromkeys((".yaml", ".yml", ".json"), _decode_document),
    **dict.fromkeys((".dat", ".bay"), decode_stacks),
    **dict.fromkeys(TABLE_SUFFIXES, decode_layout_table),
}


def read_scenario(path: str | Path, reading: Reading) -> Scenario:
    """Any file in `READERS`. Another name is a layout table if it has codes, else a document."""
    other = decode_layout_table if reading.codes and not reading.loads else _decode_document
    with naming(path):
        return READERS.get(kind_of(path), other)(path, reading)


def read_warehouse(
    path: str | Path,
    *,
    layout: Layout | None = None,
    zone: tzinfo | None = None,
    date_order: str | None = None,
) -> Warehouse:
    """A scenario, an instance of the paper's authors, or container stacks.

    `layout` gives an instance its aisles. `zone` and `date_order` settle times.
    """
    return read_scenario(path, Reading(layout=layout, zone=zone, date_order=date_order)).warehouse


def read_layout(path: str | Path, codes: str | None = None) -> Layout:
    """The layout in a table of codes, or in any file that `read_warehouse` reads.

    A scenario's loads are not read. `codes` is "paper" or "slapstack", for a table.
    """
    return read_site(path, codes).layout


def read_site(path: str | Path, codes: str | None = None) -> Scenario:
    """As `read_layout`, with all else that a scenario says but its loads."""
    return read_scenario(path, Reading(loads=False, codes=codes))
