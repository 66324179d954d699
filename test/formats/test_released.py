"""Files that a release wrote open whole, for ever. Never write them again."""

import shutil
from datetime import datetime
from pathlib import Path

import pytest
from sorting_site import SortingSite

from mupmp_planner.formats import read_warehouse
from mupmp_planner.formats.audit import parse_event
from mupmp_planner.formats.journal import Store
from mupmp_planner.formats.plan_check import check_plan
from mupmp_planner.formats.plan_json import read_plan
from mupmp_planner.warehouse import BaySettings, Layout, Load, Pose, Side, Slot, Warehouse

FOLDER = Path(__file__).with_name("released")
DUE = [datetime.fromisoformat(f"2030-03-14T{hour:02}:00+01:00") for hour in (6, 9, 12)]
LAYOUT = Layout(
    *((".....,", "SSS#S.", "SSS#S.", "SSS#S."), 2, (Side.NORTH,), 1.4, 1.1, Pose(10.0, -4.0, 0.5)),
    *((BaySettings(1, 4, 1, (Side.NORTH, Side.EAST)),), frozenset({Slot(3, 2, 1)})),
)
LOADS = (
    Load("007", Slot(3, 0, 0), due=DUE[0]),
    Load("Käse: 1e3", Slot(3, 0, 1), due=DUE[1], stackable=False),
    Load("no", Slot(2, 0, 0), due=DUE[2]),
    Load("D", Slot(3, 4, 0), locked=True),
)
WAREHOUSE = Warehouse(LAYOUT, LOADS, 1800.0)


@pytest.mark.parametrize("name", ["scenario.yaml", "scenario.json"])
def test_a_scenario(name):
    assert read_warehouse(FOLDER / name) == WAREHOUSE


def test_a_plan_with_its_schedule():
    file = read_plan(FOLDER / "plan.json")
    assert (file.plan.status, file.plan.bounds.moves, file.plan.distance) == ("optimal", 2, 2.8)
    assert [(move.load, move.after) for move in file.plan.moves] == [
        ("no", ()),
        ("Käse: 1e3", (0,)),
    ]
    assert [entry.robot for entry in file.schedule.entries] == [0, 1]
    assert check_plan(WAREHOUSE, file).faults == ()


def test_a_partial_plan():
    file = read_plan(FOLDER / "partial-plan.json")
    verdict = check_plan(WAREHOUSE, file)
    assert file.plan.budgeted and verdict.faults == ()
    assert verdict.buried == tuple(entry.load for entry in file.plan.buried) == ("007",)


def test_a_journal(tmp_path):
    site = SortingSite(scenario=WAREHOUSE, journal=copied("journal.json", tmp_path))
    first, second = site.dispatcher.assignments.values()
    assert site.sorter.paused and len(list(site.sorter.reservations.of_moves)) == 2
    assert (first.robot, first.success_reported, first.fault) == ("forklift_1", True, "silent")
    assert (first.cause, first.move.target) == ("no answer", (3, 1, 0, Side.NORTH))
    assert (second.move.load, second.success_reported, second.restored) == (
        "Käse: 1e3",
        False,
        True,
    )


def test_an_audit_file(tmp_path):
    lines = copied("journal.audit.jsonl", tmp_path).read_text().splitlines()
    SortingSite(scenario=WAREHOUSE, journal=tmp_path / "journal.json").journal.close()
    assert [event.line for event in Store(tmp_path / "journal.json").events(0)] == lines
    assert [parse_event(line).kind for line in lines] == ["sent", "picked", "dropped", "paused"]


def copied(name, folder):
    return Path(shutil.copy(FOLDER / name, folder))
