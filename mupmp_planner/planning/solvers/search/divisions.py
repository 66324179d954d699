"""Every division of a small warehouse into lanes."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice, product
from math import prod

from ....warehouse import Cell
from ...lanes.division import Block, Divider
from .tuning import TUNING


def all_divisions(divider: Divider) -> list[list[int]]:
    """Depths by corridor, for each division that covers all storage. Nothing if there are many."""
    if divider.fixed is not None:
        return [list(divider.fixed)]
    by_block = []
    for block in divider.blocks:
        if len(block.corridors) > 2 and len(block.cells) > TUNING.choice_cells:
            return []
        by_block.append(list(islice(_ways(divider, block, 0, frozenset()), TUNING.divisions + 1)))
        if prod(map(len, by_block)) > TUNING.divisions:
            return []
    order = [index for block in divider.blocks for index in block.corridors]
    divisions = []
    for ways in product(*by_block):
        depths = dict(zip(order, (depth for way in ways for depth in way), strict=True))
        divisions.append([depths[index] for index in range(len(order))])
    return divisions


def _ways(divider: Divider, block: Block, at: int, taken: frozenset[Cell]) -> Iterator[list[int]]:
    if at == len(block.corridors):
        yield []
        return
    corridors = divider.site.corridors
    cells = corridors[block.corridors[at]].cells
    later = {cell for index in block.corridors[at + 1 :] for cell in corridors[index].cells}
    for depth in range(len(cells) + 1):
        if depth and cells[depth - 1] in taken:
            break
        if all(cell in taken or cell in later for cell in cells[depth:]):
            for rest in _ways(divider, block, at + 1, taken.union(cells[:depth])):
                yield [depth, *rest]


def lines_only(divider: Divider) -> bool:
    """Whether no division can leave a stack out with advantage: each bay is a full rectangle."""
    if divider.fixed is not None:
        return True
    for block in divider.blocks:
        rows, cols = ({cell[axis] for cell in block.cells} for axis in (0, 1))
        if len(rows) * len(cols) != len(block.cells):
            return False
    return True
