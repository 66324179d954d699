"""`mupmp simulate` and `mupmp advise` on a site's own tables."""

import json
import re
from dataclasses import replace
from pathlib import Path

import pytest
from lanes import lanes
from PIL import Image

from mupmp_planner.formats import write_scenario
from mupmp_planner.warehouse import Layout, Side, Warehouse

SITE = ("hall.yaml", "--stock", "stock.csv", "--location", "H-{row}-{col}", "--timezone", "UTC")
FILES = {
    "stock.csv": "pallet,location,article,batch\nP1,H-3-0,A,1\nP2,H-2-0,B,1\nP3,H-3-1,C,1\n",
    "history.csv": "direction,date,article,batch\nin,2030-03-01 08:00,D,1\n"
    "out,2030-03-01 12:00,A,\n",
    "in.csv": "date,article,batch\n2030-03-01 08:00,D,1\n",
    "out.csv": "date,article\n2030-03-01 12:00,A\n",
    "arrivals.csv": "pallet,article,batch\nN1,C,1\nN2,C,1\nN3,C,1\n",
}


@pytest.fixture(autouse=True)
def files(mupmp):
    write_scenario("hall.yaml", lanes("", "", ""))
    for name, text in FILES.items():
        Path(name).write_text(text)


def test_an_issue_rule_gives_four_runs_with_the_same_keys(mupmp):
    words = ("simulate", *SITE, "--issue", "fifo", "--keep-free", 1, "--json")
    status, out, _ = mupmp(*words, "history.csv")
    figures = json.loads(out)
    assert (status, figures.pop("format")) == (0, 1)
    assert {name: (x["rehandles"], x["idle_moves"]) for name, x in figures.items()} == {
        "without_sorting": (1, 0),
        "with_sorting": (0, 1),
        "with_advice": (1, 0),
        "with_both": (0, 1),
    }
    assert len({tuple(run) for run in figures.values()}) == 1
    assert mupmp(*words, "out.csv", "--deliveries", "in.csv")[1] == out


def test_without_an_issue_rule_the_released_runs_and_keys_stay(mupmp):
    figures = json.loads(mupmp("simulate", "hall.yaml", "--days", 1, "--keep-free", 0, "--json")[1])
    assert list(figures) == ["format", "without_sorting", "with_sorting"]
    assert list(figures["with_sorting"])[:11] == [
        *("retrievals", "deliveries", "unserved", "dug_out", "rehandles", "idle_moves", "plans"),
        *("retrieval_wait", "delivery_wait", "order_work", "idle_work"),
    ]


def test_the_report_says_why_little_was_sorted_and_draws_a_picture(mupmp):
    words = ("history.csv", "--issue", "any", "--keep-free", 2, "-o", "a.png")
    status, out, _ = mupmp("simulate", *SITE, *words)
    assert status == 0 and "keeping 2 of 2 robots free" in out and "44 %" in out
    assert Image.open("a.png").size == (1100, 620)


@pytest.mark.parametrize("issue", [(), ("--issue", "fifo")])
def test_a_retrieval_that_is_out_of_reach_is_a_failure(mupmp, issue):
    site = lanes("A1 B1", "C1 C1", depth=2)
    write_scenario(
        "full.yaml", replace(site, loads=tuple(replace(x, locked=x.sku == "B") for x in site.loads))
    )
    words = ("simulate", "full.yaml", "history.csv", "--timezone", "UTC", "--keep-free", 1, *issue)
    out = mupmp(*words)[1]
    assert "1 pallet in stock could not be reached" in out and "1 pallet delivered found no" in out
    assert re.search(r"Retrieval wait, mean +none +none", out)
    assert json.loads(mupmp(*words, "--json")[1])["with_sorting"]["stuck"] == 1


def test_advice_speaks_the_codes_of_the_site(mupmp):
    status, out, _ = mupmp("advise", *SITE, "arrivals.csv", "--history", "out.csv", "--json")
    advice = json.loads(out)["advice"]
    assert status == 0
    assert [(x["load"], x["to"]["location"], x["to"]["fit"]) for x in advice] == [
        ("N1", "H-2-1", "same_batch"),
        ("N2", "H-1-1", "same_batch"),
        ("N3", "H-3-2", "empty_lane"),
    ]
    assert [x["location"] for x in advice[0]["alternatives"]] == ["H-3-2", "H-1-0"]


@pytest.mark.parametrize(
    "plan",
    [
        "sku,pallets\nB,2\nC,2\n",
        "Plan\n\nArtikel;Charge;Paletten;Datum\nB;1;2;14.03.2030 09:00\nC;1;2;14.03.2030 12:00\n",
    ],
)
def test_advice_fits_the_batch_and_leaves_lanes_for_the_planned_ones(mupmp, plan):
    floor = Layout(("...", "SSS", "SSS", "##S", "##S", "##S"), sides=(Side.NORTH,))
    write_scenario("mixed.yaml", Warehouse(floor))
    Path("plan.csv").write_text(plan)

    def cols(*words, now="2030-03-14 08:00"):
        words = ("mixed.yaml", "--sku", "A", "--pallets", 4, "--timezone", "UTC", *words)
        advice = json.loads(mupmp("advise", *words, "--now", now, "--json")[1])["advice"]
        return {x["to"]["col"] for x in advice}

    assert (cols(), cols("--planned", "plan.csv")) == ({0, 1}, {2})
    assert cols("--planned", "plan.csv", now="2030-03-12") == ({0, 1} if "Datum" in plan else {2})
    assert cols("--planned", "plan.csv", now="2030-05-14") == ({0, 1} if "Datum" in plan else {2})
    Path("old.csv").write_text("article,pallets,received\nA,4,2030-03-01 08:00\n")
    out = mupmp("advise", "mixed.yaml", "old.csv", "--planned=plan.csv", "--timezone=UTC")[1]
    assert "holds 5; the batch has 4 to go" in out.splitlines()[1]


def test_a_pallet_without_room_ends_in_status_1(mupmp):
    status, out, _ = mupmp("advise", *SITE, "--sku", "C", "--batch", 1, "--pallets", 7)
    assert status == 1 and "new 1  H-2-1" in out and "no free slot can be reached" in out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("advise", *SITE), "either as a table"),
        (("advise", *SITE, "arrivals.csv", "--batch", 1), "--batch: applies only with --sku"),
        (("advise", *SITE, "stock.csv"), "stock.csv: load 'P1' is in stock already"),
        (("simulate", *SITE), "--stock: applies to a file of orders"),
        (("simulate", "hall.yaml", "--issue", "any", "--put-away", "nearest"), "--put-away"),
        (("simulate", *SITE, "history.csv", "--days", 2), "--days: applies to generated"),
    ],
)
def test_bad_input_ends_in_status_2(mupmp, words, cause):
    status, _, err = mupmp(*words)
    assert status == 2 and cause in err
