"""A stock export's header and rows as plain lists, by today's reader of tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ..wms.columns import refusal
from ..wms.sheets import Line, text_sheets
from ..wms.stock_columns import STOCK, with_implied
from ..wms.table import find_header

ROLES = STOCK.roles
column_mapping = STOCK.mapping
candidates = STOCK.candidates


def assign(header: Sequence[str], given: Mapping[str, str], located: bool) -> dict[str, int]:
    """The column of each role in use. With `located`, positions come from location codes."""
    needed = ("id", "location") if located else ("id", "row", "col")
    columns = replace(STOCK, needed=needed, telltales={})
    roles = columns.assign(header, with_implied(given, located))
    if not roles.keys() & {"priority", "due"}:
        raise refusal(header, columns.not_found("priority"), columns.not_found("due"))
    return roles


def parse_table(text: str, given: Mapping[str, str]) -> list[Line]:
    """The header and the rows below it, each with the number of its line."""
    sheet, (first, _) = find_header(text_sheets(text), STOCK, given)
    return [(line, cells) for line, cells in sheet.lines() if line >= first]
