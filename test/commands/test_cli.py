"""The `mupmp` command as a user runs it."""

import csv
import io
import json
import re
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stderr
from pathlib import Path

import pytest
from PIL import Image
from ros_support import ROOT
from sketch import stacks

from mupmp_planner import planning
from mupmp_planner.examples import example_path
from mupmp_planner.formats import read_warehouse, write_scenario

DEMO = str(example_path("demo"))


def test_json_is_the_plan_alone_with_the_agreed_keys(mupmp):
    status, out, _ = mupmp("plan", DEMO, "--json", "--robots", 2)
    plan = json.loads(out)
    assert (status, plan["format"], plan["status"], plan["lanes_fixed"]) == (0, 1, "optimal", False)
    assert plan["bounds"] == {"moves": plan["move_count"], "distance": plan["distance"]}
    assert set(plan["moves"][0]) == {"load", "from", "to", "distance", "after"}
    assert plan["schedule"]["lower_bound"] <= plan["schedule"]["makespan"]


def test_check_passes_our_plans_and_fails_a_changed_one(mupmp):
    for budget in ((), ("--max-moves", 2), ("--window", "2m")):
        assert mupmp("plan", DEMO, "-o", "plan.json", *budget)[0] == 0
        assert mupmp("check", DEMO, "plan.json")[0] == 0
    assert "Sealed slots: 0 before, 0 after" in mupmp("check", DEMO, "plan.json")[1]
    assert mupmp("check", DEMO, "plan.json", "--sorted")[0] == 1
    plan = json.loads(Path("plan.json").read_text())
    plan["moves"][0]["to"]["row"] = 5
    Path("plan.json").write_text(json.dumps(plan))
    status, out, err = mupmp("check", DEMO, "plan.json")
    assert status == 1 and "moves[0]" in out + err


def test_exit_status_tells_unsorted_from_bad_input(mupmp):
    write_scenario("full.yaml", stacks([[1, 2], [1, 2]], 2))
    assert mupmp("plan", "full.yaml")[0] == 1
    status, out, err = mupmp("plan", "missing.yaml")
    assert (status, out) == (2, "") and "missing.yaml" in err


def test_generate_is_seeded_and_has_the_fill_asked_for(mupmp):
    flags = ("generate", "--bay", "4x4", "--grid", "2x2", "--fill", 0.75, "--seed")
    assert mupmp(*flags, 1) == mupmp(*flags, 1) != mupmp(*flags, 2)
    mupmp(*flags, 1, "-o", "a.json")
    assert len(read_warehouse("a.json").loads) == 48


def test_show_draws_every_kind_of_picture(mupmp):
    mupmp("plan", DEMO, "-o", "plan.json")
    outputs = [word for kind in ("png", "svg", "gif", "html") for word in ("-o", f"a.{kind}")]
    assert mupmp("show", DEMO, "plan.json", *outputs)[0] == 0
    assert Image.open("a.gif").n_frames > 5 and Image.open("a.png").width > 300
    assert "<svg" in Path("a.svg").read_text()
    assert mupmp("show", DEMO)[1].count("!") == 5 + 1  # and one in the key


def test_simulate_serves_the_same_orders_with_and_without_sorting(mupmp):
    flags = ("simulate", DEMO, "--days", 1, "--put-away", "nearest")
    status, out, _ = mupmp(*flags, "-o", "a.png")
    assert status == 0 and Image.open("a.png").width > 300
    figures = json.loads(mupmp(*flags, "--json")[1])
    runs = plain, sorting = figures["without_sorting"], figures["with_sorting"]
    assert plain["retrievals"] == sorting["retrievals"] > 0 == plain["unserved"]
    assert plain["deliveries"] == sorting["deliveries"] > 0 == sorting["unserved"]
    assert plain["rehandles"] > sorting["rehandles"]
    assert plain["idle_moves"] == 0 < sorting["idle_moves"]
    (line,) = (line for line in out.splitlines() if line.startswith("Rehandles during"))
    assert re.findall(r"\d+", line)[:2] == [str(run["rehandles"]) for run in runs]


def at_the_first_sorting_plan(monkeypatch, action):
    """Has the search call `action` once, just after it has reported a plan that sorts."""
    real_plan, pending = planning.plan, [action]

    def plan(*args, progress, **options):
        def report(state):
            progress(state)
            if state.moves and pending:
                pending.pop()()

        return real_plan(*args, progress=report, **options)

    monkeypatch.setattr(planning, "plan", plan)


def test_ctrl_c_gives_the_best_plan_so_far(mupmp, monkeypatch):
    columns = [[(7 * c + 11 * t) % 31 + 1 for t in range(6)] for c in range(7)]
    write_scenario("deep.yaml", stacks(columns, 8))
    at_the_first_sorting_plan(monkeypatch, lambda: signal.raise_signal(signal.SIGINT))
    status, out, _ = mupmp("plan", "deep.yaml", "--json", "--time-limit", 1e6)
    assert (status, json.loads(out)["status"]) == (0, "feasible")


@pytest.mark.parametrize("moment", ["submit", "shutdown"])
def test_ctrl_c_still_gives_a_plan_as_the_search_begins_or_ends(mupmp, monkeypatch, moment):
    step = getattr(ThreadPoolExecutor, moment)

    def interrupted(*args, **options):
        result = step(*args, **options)
        signal.raise_signal(signal.SIGINT)
        return result

    monkeypatch.setattr(ThreadPoolExecutor, moment, interrupted)
    handler = signal.getsignal(signal.SIGINT)
    status, out, _ = mupmp("plan", DEMO, "--json")
    assert status in (0, 1) and json.loads(out)["blocking_before"] > 0
    assert signal.getsignal(signal.SIGINT) is handler


@pytest.mark.parametrize(
    "way",
    [
        "press()",
        "type('A', (), {'x': type('B', (), {'__set_name__': press})()})",  # may be wrapped
        "type('A', (), {'__del__': press})()",  # cannot be raised
    ],
)
def test_ctrl_c_during_start_up_prints_nothing(way):
    program = f"""
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
def press(*_): signal.raise_signal(signal.SIGINT)
def hook(event, args):
    if event == "import" and args[0] == "mupmp_planner.warehouse": {way}
sys.addaudithook(hook)
from mupmp_planner.cli import main
sys.exit(main(["plan", {DEMO!r}]))
"""
    done = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (130, "", "")


def test_a_terminal_shows_the_best_plan_so_far(mupmp, monkeypatch):
    shown = threading.Event()

    class Terminal(io.StringIO):
        def isatty(self):
            return True

        def write(self, text):
            if re.search(r"\r\d+/99 s: best \d+ moves", text):
                shown.set()
            return super().write(text)

    at_the_first_sorting_plan(monkeypatch, lambda: shown.wait(60))
    with redirect_stderr(Terminal()):
        mupmp("plan", DEMO, "--time-limit", 99)
    assert shown.is_set()


def test_the_version_is_that_of_the_package(mupmp, capsys):
    with pytest.raises(SystemExit):
        mupmp("--version")
    version = capsys.readouterr().out.split()[1]
    assert f"<version>{version}</version>" in (ROOT / "package.xml").read_text()


def test_a_move_list_with_a_schedule_is_in_driving_order(mupmp):
    mupmp("plan", DEMO, "--robots", 2, "-o", "moves.csv")
    rows = list(csv.DictReader(Path("moves.csv").read_text().splitlines()))
    starts = [float(row["start_s"]) for row in rows]
    assert len(rows) == 5 and starts == sorted(starts)


def test_show_warns_of_storage_that_cannot_be_entered(mupmp):
    write_scenario("one.yaml", stacks([[], []], 1))
    assert mupmp("show", "one.yaml")[2] == ""
    assert "no access point leads to 2 storage" in mupmp("show", "one.yaml", "--sides", "s")[2]


def test_help_loads_no_solver():
    command = [sys.executable, "-X", "importtime", "-m", "mupmp_planner", "--help"]
    imports = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stderr
    assert "argparse" in imports and not any(
        x in imports for x in ("ortools", "numba", "matplotlib")
    )
