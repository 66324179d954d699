"""What `check` says that it has not tested."""

import json
from dataclasses import replace

import pytest

from mupmp_planner.cli import main
from mupmp_planner.commands import check
from mupmp_planner.formats.plan_json import plan_document
from mupmp_planner.planning import excerpt, plan
from mupmp_planner.warehouse import Layout, Load, Side, Slot, Warehouse

SITE = """
timezone: UTC
layout: {sides: [north], map: "..\\nSS\\nSS"}
loads: [{id: A, row: 2, col: 0, due: "2030-03-14 08:00"}, {id: B, row: 1, col: 0}]
"""


def test_loads_that_are_buried_beyond_a_plans_own_horizon_are_counted(mupmp, write):
    write(site_yaml=SITE, plan_json='{"moves": [], "horizon": 1, "now": "2020-01-01T00:00:00Z"}')
    status, out, _ = mupmp("check", "site.yaml", "plan.json", "--sorted")
    assert status == 0 and "Only loads that leave within the plan's own horizon" in out
    assert "from 2020-01-01 00:00+00:00" in out and "Buried beyond it: 1 load: 'A'" in out


@pytest.mark.parametrize("largest_block", [3, 100])
@pytest.mark.parametrize(
    "change",
    [
        {},
        {"sealed_after": 1},
        {"moves": []},
        {"to": {"row": 9, "col": 9, "tier": 0, "side": "north"}},
        {"to": {"row": 9, "col": 9, "tier": 1, "side": "north"}},
    ],
)
def test_a_vast_floor_gets_the_same_verdict_without_a_table_of_its_cells(
    tmp_path, monkeypatch, capsys, change, largest_block
):
    rows = tuple(".SSS" * 4 if row % 4 else "." * 16 for row in range(17))
    loads = Load("soon", Slot(3, 1, 0), 1), Load("late", Slot(3, 1, 1), 2)
    warehouse = Warehouse(Layout(rows, 2, (Side.NORTH,)), loads)
    document = plan_document(plan(warehouse))
    (document["moves"][0] if "to" in change else document).update(change)
    (file := tmp_path / "plan.json").write_text(json.dumps(document))
    results = []
    for tuning in (excerpt.TUNING, excerpt.Tuning(0, 0, 1, largest_block, 0)):
        fresh = replace(warehouse, layout=replace(warehouse.layout))
        monkeypatch.setattr(excerpt, "TUNING", tuning)
        monkeypatch.setattr(check, "warehouse_from", lambda args, fresh=fresh: fresh)
        status = main(["check", "site.yaml", str(file)])
        results.append((status, sorted(capsys.readouterr().out.splitlines())))
    assert results[0] == results[1] and results[0][0] == bool(change)
    assert not {"approaches", "bay_of", "corridors"} & set(vars(fresh.layout))
