"""`mupmp simulate` with several fleet sizes."""

import json
import re
from pathlib import Path

import pytest
from lanes import lanes

from mupmp_planner.formats import write_scenario
from mupmp_planner.sim.payoff import comparison

HISTORY = "direction,date,article,pallets,truck,door\n" + "".join(
    f"out,2030-03-01 {hour}:00,{sku},2,T{hour},East\n" for hour, sku in ((10, "A"), (14, "C"))
)
SWEEP = ("simulate", "hall.yaml", "history.csv", "--timezone=UTC", "--issue=fifo", "--keep-free=0")
SWEEP += ("--robots=3,1", "--grace=100s", "--charging=0%")


@pytest.fixture(autouse=True)
def files(mupmp, monkeypatch, tmp_path):
    write_scenario("hall.yaml", lanes("A1 A1 B1", "C1 C1", "", ""))
    Path("history.csv").write_text(HISTORY)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


def test_each_fleet_has_the_runs_that_it_has_alone(mupmp):
    status, out, err = mupmp(*SWEEP, "--json", "--robot-cost=1000", "--late-cost=1")
    document = json.loads(out)
    assert status == 0 and [x.pop("robots") for x in document["fleets"]] == [1, 3]
    assert {"format": 1, **document["fleets"][1]} == json.loads(
        mupmp(*SWEEP, "--json", "--robots=3")[1]
    )
    late = {name: run["trucks"]["late"] for name, run in document["fleets"][0].items()}
    assert late == {"without_sorting": 1, "with_sorting": 0, "with_advice": 1, "with_both": 0}
    found = document["answer"]
    assert (found["robots_without"], found["robots_with"], found["saving"]["total"]) == (3, 1, 2000)
    assert "run 8 of 8, 3 robots with both: 0 late" in err and not list(Path().rglob("*.json"))


def test_pallets_go_to_the_door_that_the_history_names(mupmp):
    def mean(east, west):
        docks = f"--dock=west={west}", f"--dock=EAST={east}"
        out = mupmp(*SWEEP, "--robots=1", "--json", *docks)[1]
        return json.loads(out)["without_sorting"]["trucks"]["mean"]

    assert mean("0,0", "0,3") == mean("0,0", "0,1") < mean("0,3", "0,0")


def test_the_page_has_the_answer_first_and_needs_nothing_else(mupmp):
    Path("history.csv").rename("<b>.csv")
    status, out, _ = mupmp(*SWEEP[:2], "<b>.csv", *SWEEP[3:], "-o", "report.html")
    page, verdict = Path("report.html").read_text(), "with the planner, and 3 without it."
    assert status == 0 and out.splitlines()[0].endswith(verdict)
    parts = (verdict, "<img", "The worst days with 1 robot", "Honeycombing", "never stop to charge")
    assert [page.index(x) for x in parts] == sorted(page.index(x) for x in parts)
    assert "&lt;b&gt;.csv" in page and "<b>" not in page and "<script" not in page
    assert set(re.findall(r'(?:src|href)="(\w+)', page)) == {"data"}


def test_likely_mistakes_in_the_exports_are_named(mupmp):
    Path("history.csv").write_text(re.sub(r"01 (1.):00", r"\1", HISTORY).replace(",C,", ",C.0,"))
    status, _, err = mupmp(*SWEEP)
    assert status == 0 and "no time of day" in err and "nor ever delivered: 'C.0'" in err
    Path("history.csv").write_text(HISTORY.replace("2030-03", "2030-02"))
    status, _, err = mupmp(*SWEEP)
    assert status == 2 and "received on 2030-02-20, but the history begins on 2030-02-01" in err


@pytest.fixture
def replayed(monkeypatch):
    """The runs that have begun. Ctrl-C comes as the sixth does."""
    runs, replay = [], comparison._replay

    def watched(*terms):
        runs.append(terms[-1])
        if len(runs) == 6:
            raise KeyboardInterrupt
        return replay(*terms)

    monkeypatch.setattr(comparison, "_replay", watched)
    return runs


def test_an_interrupted_sweep_reports_what_it_has_and_goes_on_from_there(mupmp, replayed):
    status, out, err = mupmp(*SWEEP, "--json", "-o", "report.html")
    assert status == 130 and "interrupted with 5 finished runs" in err
    assert [x["robots"] for x in json.loads(out)["fleets"]] == [1]
    assert "These fleet sizes are missing: 3." in Path("report.html").read_text()
    status, resumed, _ = mupmp(*SWEEP, "--json")
    assert (status, len(replayed)) == (0, 6 + 3) and resumed == mupmp(*SWEEP, "--json")[1]


def test_the_runs_are_kept_if_the_report_cannot_be_written(mupmp):
    Path("report.html").symlink_to("/dev/full")
    assert mupmp(*SWEEP, "-o", "report.html")[0] == 2
    assert "8 of 8 runs are taken" in mupmp(*SWEEP)[2]


@pytest.mark.parametrize("change", ["--grace=99s", "--speed=1", "--tiers=2", "--until=1h"])
def test_runs_of_other_input_are_not_reused(mupmp, change):
    words = (*SWEEP, "--robots=1", "--keep-runs=runs")
    mupmp(*words)
    assert "4 of 4 runs are taken from runs" in mupmp(*words, "--target=10%")[2]
    assert "are taken" not in mupmp(*words, change)[2]


@pytest.mark.parametrize(
    ("flag", "cause"),
    [
        ("--robots=4,0", "robots: must be from 1"),
        ("--robots=4,99999", "robots: must be from 1"),
        ("--robot-cost=9", "give both"),
        ("--warm-up=1d", "no order comes after it, as they span only 4 h"),
        ("--dock=West=0,0", "no dock 'East'"),
        ("--keep-runs=history.csv", "history.csv: cannot write"),
        ("--output=a.pdf", "end the name in .html, .png or .svg"),
    ],
)
def test_bad_input_is_refused_before_any_run(mupmp, replayed, flag, cause):
    status, _, err = mupmp(*SWEEP, flag)
    assert (status, replayed) == (2, []) and cause in err


@pytest.mark.parametrize(
    ("flag", "cause"),
    [
        ("--robots=4,,5", "--robots: expected a whole number"),
        ("--target=5", "--target: expected a share such as 5% or 0.05"),
        ("--charging=100%", "--charging: expected a share"),
        ("--robot-cost=30.000", "30.000 is ambiguous"),
        ("--late-cost=-1", "--late-cost: must be from 0"),
    ],
)
def test_a_bad_value_is_named(mupmp, capsys, flag, cause):
    with pytest.raises(SystemExit, match="2"):
        mupmp(*SWEEP, flag)
    assert cause in capsys.readouterr().err
