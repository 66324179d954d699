"""A site as it is, with its east-west aisles made one-way, and with those given as LIF.

Usage: python benchmarks/one_way.py SCENARIO
"""

from __future__ import annotations

import sys
import time
from dataclasses import replace
from itertools import cycle, groupby

from mupmp_planner.formats import read_warehouse
from mupmp_planner.formats.lif import grid_routes
from mupmp_planner.planning import plan
from mupmp_planner.warehouse import Layout


def one_way(layout: Layout) -> Layout:
    """The aisles lead east and west in turn, wherever they run between two bays."""
    rows, arrows = list(layout.rows), cycle("><")
    for is_aisle, band in groupby(range(layout.height), lambda row: "S" not in layout.rows[row]):
        lines = list(band)
        if is_aisle and "." in rows[lines[0]]:
            arrow, rims = next(arrows), (lines[0] - 1, lines[-1] + 1)
            between = [all(layout.kind((r, c)) == "S" for r in rims) for c in range(layout.width)]
            for row in lines:
                cells = zip(rows[row], between, strict=True)
                rows[row] = "".join(arrow if inner and x == "." else x for x, inner in cells)
    return replace(layout, rows=tuple(rows))


def main() -> None:
    warehouse = read_warehouse(sys.argv[1])
    arrows = one_way(warehouse.layout)
    fixed = replace(arrows, routes=grid_routes(arrows))
    for name, layout in (("two-way", warehouse.layout), ("one-way", arrows), ("LIF", fixed)):
        begun = time.monotonic()
        result = plan(replace(warehouse, layout=layout))
        print(
            f"{name}: {result.status}, {len(result.moves)} moves, {result.distance:g} m, "
            f"{result.bounds}, {time.monotonic() - begun:.1f} s"
        )


if __name__ == "__main__":
    main()
