"""A site with location codes is never told of a row or a column."""

import csv
import json
import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import fault_drive
import openpyxl
import pytest
from browser import Screen, open_browser

from mupmp_planner.cli import main
from mupmp_planner.dispatch.sorter import Sorter
from mupmp_planner.warehouse import Bin, Pose

OUR_NUMBERS = re.compile(r"\b(rows?|col(umn)?s?|tiers?)\s\d|\d,\d+,\d|\b(north|south)\b", re.I)
FLOOR = """
layout:
  sides: [north]
  tiers: 2
  origin: {x: 0, y: 0}
  map: [".....", ".....", "SSSS#", "SSS##"]
"""
BINS = """
  bins:
    - {location: A-01, side: north, cells: [{row: 2, col: 0}, {row: 3, col: 0}]}
    - {location: A-02, side: north, tiers: 1, cells: [{row: 2, col: 1}, {row: 3, col: 1}]}
    - {location: A-03, side: north, tiers: 3, cells: [{row: 2, col: 2}, {row: 3, col: 2}]}
    - {location: B, side: north, tiers: 1, cells: [{row: 2, col: 3}]}
"""
STOCK = """pallet,bin,position,sku,priority,locked
P1,A-01,1,cola,1,no
P2,A-01,2,soda,3,no
P3,A-02,1,cola,1,no
P4,A-02,2,soda,2,yes
"""
SITE = ("site.yaml", "--stock", "stock.csv")


@pytest.fixture
def said(capsys, tmp_path, monkeypatch):
    """Runs a command on the site, checks its words, and returns them."""
    monkeypatch.chdir(tmp_path)
    Path("site.yaml").write_text(FLOOR + BINS)
    Path("stock.csv").write_text(STOCK)

    def said(*words):
        main(list(words))
        text = "".join(capsys.readouterr())
        assert not OUR_NUMBERS.search(text), text
        return text

    return said


def test_commands_name_places_by_code(said):
    summary = said("plan", *SITE)
    assert "A-01 place 1 level 2" in summary and re.search("P3 +A-02 place 1 +locked", summary)
    said("plan", *SITE, "--robots", "2", "-o", "plan.json")
    shown = said("show", *SITE, "plan.json")
    assert "A-01 to B" in shown and "P3 (article cola) at A-02 place 1" in shown
    said("show", *SITE, "plan.json", "-o", "floor.svg")
    assert "<!-- A-03 -->" in Path("floor.svg").read_text()
    assert re.search(r"new 1 +(A-0|B)", said("advise", *SITE, "--sku", "cola"))
    assert "4 of 4 lanes" in said("routes", "site.yaml")


def test_a_table_of_locations_gives_the_same_words_and_convert_keeps_them(said):
    Path("bare.yaml").write_text(FLOOR)
    rows = "".join(f"A-0{col + 1},{row},{col}\n" for col in range(3) for row in (2, 3))
    Path("bins.csv").write_text("bin,row,col\n" + rows)
    listed = said("plan", "bare.yaml", "--locations", "bins.csv", "--stock", "stock.csv")
    said("convert", "bare.yaml", "--locations", "bins.csv", "-o", "site.yaml")
    assert "A-01 place 1 level 2" in listed
    assert listed.split("\n\n")[1] == said("plan", *SITE).split("\n\n")[1]  # the moves


def test_move_lists_have_code_place_and_level(said):
    said("plan", *SITE, "-o", "moves.csv", "-o", "moves.xlsx")
    header, first = csv.reader(Path("moves.csv").read_text().splitlines())
    assert header[2:8] == [
        f"{x}_{y}" for x in ("from", "to") for y in ("location", "place", "level")
    ]
    assert first[1:5] == ["P2", "A-01", "1", "2"] and "from_row" not in header
    assert list(next(openpyxl.load_workbook("moves.xlsx").active.values)) == header


@pytest.mark.parametrize(
    ("source", "target", "cause"),
    [
        ((2, 0, 0), (2, 3, 0), "is at A-01 place 1 level 2, not at A-01 place 2 level 1"),
        ((3, 0, 1), (3, 1, 0), "is in the way to A-02 place 1"),
        ((3, 0, 1), (3, 2, 2), "A-03 place 1 level 3 is in mid-air"),
        ((3, 0, 1), (2, 3, 1), "B level 2 is not a storage slot"),
    ],
)
def test_check_names_the_place_of_a_wrong_move(said, source, target, cause):
    ends = [{"row": r, "col": c, "tier": t, "side": "north"} for r, c, t in (source, target)]
    move = {"load": "P2", "from": ends[0], "to": ends[1]}
    Path("plan.json").write_text(json.dumps({"moves": [move]}))
    assert cause in said("check", *SITE, "plan.json")


def test_the_replay_page_labels_lanes_and_finds_codes(said):
    said("plan", *SITE, "-o", "plan.json")
    said("show", *SITE, "plan.json", "-o", "page.html")
    driver = open_browser()
    try:
        screen = Screen(driver).open(Path("page.html").resolve().as_uri())
        labels = driver.execute_script("return arguments[0].words", screen["floor"])
        assert {"A-01", "A-02", "A-03", "B"} <= {word for word, _, _ in labels}
        assert not any(word.isdigit() for word, _, _ in screen.words()), "a ruler is drawn"
        assert "A-01 place 1 level 2 \N{RIGHTWARDS ARROW}" in screen.text("moves")
        screen.type("find", "a-02 place 2")
        assert screen.text("details").startswith("P4\nA-02 place 2\n")
        assert not OUR_NUMBERS.search(driver.find_element("tag name", "body").text)
        screen.type("find", "a-03")
        assert screen.text("found") == "A-03 is empty."
        assert screen.text("details").startswith("A-03 place 2 level 1")
        assert not driver.get_log("browser")
    finally:
        driver.quit()


def test_the_sorter_names_places_by_code_through_any_fault(monkeypatch):
    binned, texts = fault_drive.binned_scenario, set()

    def coded(number):
        warehouse, _ = binned(number)
        lanes = enumerate(warehouse.layout.lanes.items())
        bins = tuple(Bin(point.side, cells, location=f"L{n}") for n, (point, cells) in lanes)
        layout = replace(warehouse.layout, bins=bins, origin=Pose(1, 1))
        return replace(warehouse, layout=layout), layout.codes

    class Listening(fault_drive.Drive):
        def on_event(self, event):
            status = self.sorter.status(self.clock)
            texts.update((event.text, status.text, status.why_not, *status.warnings))
            super().on_event(event)

    logging = partial(Sorter, report=lambda level, text: texts.add(text))
    monkeypatch.setattr(fault_drive, "binned_scenario", coded)
    monkeypatch.setattr(fault_drive, "Sorter", logging)
    for seed in range(3, 160, 4):  # those whose site has bins
        Listening(seed).run()
    assert any(re.search(r"from \(L\d.* both lanes are closed", text) for text in texts)
    assert not list(filter(OUR_NUMBERS.search, texts))
