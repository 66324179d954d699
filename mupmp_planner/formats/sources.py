"""Reading a warehouse or a layout from a file of any format that holds one."""

from __future__ import annotations

from collections.abc import Callable
from datetime import tzinfo
from pathlib import Path

from ..warehouse import InputError, Layout, Warehouse
from .document import read_document
from .instances import decode_instance, is_instance, read_container_stacks
from .layout_csv import read_layout_table
from .scenario import Reading, Scenario, decode_scenario
from .text import TABLE_SUFFIXES, content_suffix, prefix_errors

_NO_SEPARATE_LAYOUT = "only an instance of the paper's authors takes a separate layout"


def _read_yaml_or_json(path: str | Path, reading: Reading) -> Scenario:
    document = read_document(path, reading.encoding)
    if is_instance(document):
        return _as_scenario(decode_instance(path, document, reading.layout), reading)
    if reading.layout is not None:
        raise InputError(_NO_SEPARATE_LAYOUT)
    return decode_scenario(document, reading, Path(path).parent)


def _read_stacks(path: str | Path, reading: Reading) -> Scenario:
    if reading.layout is not None:
        raise InputError(_NO_SEPARATE_LAYOUT)
    return _as_scenario(read_container_stacks(path), reading)


def _read_table(path: str | Path, reading: Reading) -> Scenario:
    if reading.loads:
        raise InputError("a table holds a layout or stock, not both; use LAYOUT --stock EXPORT")
    return Scenario(Warehouse(read_layout_table(path, reading.codes)))


def _as_scenario(warehouse: Warehouse, reading: Reading) -> Scenario:
    return Scenario(warehouse if reading.loads else Warehouse(warehouse.layout))


# The reader for each suffix. `read_scenario` adds the file's name to a reader's faults.
READERS: dict[str, Callable[[str | Path, Reading], Scenario]] = {
    **dict.fromkeys((".yaml", ".yml", ".json"), _read_yaml_or_json),
    **dict.fromkeys((".dat", ".bay"), _read_stacks),
    **dict.fromkeys(TABLE_SUFFIXES, _read_table),
}


def read_scenario(path: str | Path, reading: Reading) -> Scenario:
    """Read `path` with the reader for its suffix, as `reading` asks. Raises InputError.

    With an unknown suffix, it is a layout table if codes are given, and otherwise YAML or JSON.
    """
    default = _read_table if reading.codes and not reading.loads else _read_yaml_or_json
    with prefix_errors(path):
        return READERS.get(content_suffix(path), default)(path, reading)


def read_warehouse(
    path: str | Path,
    *,
    layout: Layout | None = None,
    zone: tzinfo | None = None,
    date_order: str | None = None,
) -> Warehouse:
    """Return the warehouse in a file.

    Args:
        path: A scenario, an instance of the paper's authors, or container stacks.
        layout: The aisles and walls of such an instance. None means an open floor.
        zone: For times that name no zone. It replaces the file's `timezone`.
        date_order: "dmy", "mdy" or "ymd", for dates such as 01/02/2030.

    Raises:
        InputError: With the file, the place and the cause of each fault.
    """
    return read_scenario(path, Reading(layout=layout, zone=zone, date_order=date_order)).warehouse


def read_layout(path: str | Path, codes: str | None = None) -> Layout:
    """Return the layout in a file. A scenario's loads are not read.

    Args:
        path: A table of codes, or any file that `read_warehouse` reads.
        codes: "paper" or "slapstack", for a table. None will do if only one of them fits.

    Raises:
        InputError: With the file, the place and the cause of each fault.
    """
    return read_site(path, codes).layout


def read_site(path: str | Path, codes: str | None = None) -> Scenario:
    """Return all that `path` holds but its loads. `codes` and errors are as in `read_layout`."""
    return read_scenario(path, Reading(loads=False, codes=codes))
