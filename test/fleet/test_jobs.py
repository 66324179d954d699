import pytest
from forklifts import ScriptedForklift, job

from mupmp_planner.fleet.forklift import ErrorCode, ForkliftError, LoadPlace, Phase
from mupmp_planner.fleet.jobs import Outcome, run_jobs

STEPS = ("approach", "pick", "carry", "drop")
JOBS = (job("A"), job("B"))


def test_jobs_are_driven_in_order_and_each_phase_is_reported():
    forklift, reports = ScriptedForklift(), []
    outcome = run_jobs(forklift, JOBS, report=lambda *report: reports.append(report))
    assert outcome == Outcome(2, ErrorCode.NONE, LoadPlace.AT_TARGET, "B")
    assert forklift.steps == [(step, load) for load in "AB" for step in STEPS]
    assert reports == [(index, phase) for index in (0, 1) for phase in Phase]


def test_a_cancel_lets_the_move_in_hand_finish():
    forklift = ScriptedForklift()
    outcome = run_jobs(forklift, JOBS, canceled=lambda: bool(forklift.steps))
    assert forklift.steps == [(step, "A") for step in STEPS]
    assert (outcome.moves_done, outcome.code) == (1, ErrorCode.CANCELED)
    assert (outcome.load, outcome.load_place) == ("A", LoadPlace.AT_TARGET)


def test_a_cancel_before_the_first_move_moves_nothing():
    forklift = ScriptedForklift()
    outcome = run_jobs(forklift, JOBS, canceled=lambda: True)
    assert not forklift.steps
    assert (outcome.moves_done, outcome.load, outcome.load_place) == (0, "", LoadPlace.AT_SOURCE)


@pytest.mark.parametrize(
    ("step", "told", "place"),
    [
        ("approach", None, LoadPlace.AT_SOURCE),
        ("pick", None, LoadPlace.UNKNOWN),
        ("pick", LoadPlace.AT_SOURCE, LoadPlace.AT_SOURCE),
        ("carry", None, LoadPlace.ON_FORKS),
        ("carry", LoadPlace.UNKNOWN, LoadPlace.UNKNOWN),
        ("drop", None, LoadPlace.UNKNOWN),
        ("drop", LoadPlace.AT_TARGET, LoadPlace.AT_TARGET),
    ],
)
def test_a_failure_ends_the_run_and_says_where_the_load_is(step, told, place):
    forklift = ScriptedForklift({(step, "B"): ForkliftError(ErrorCode.TIMEOUT, "late", told)})
    outcome = run_jobs(forklift, (*JOBS, job("C")))
    assert outcome == Outcome(1, ErrorCode.TIMEOUT, place, "B", "late")
    assert forklift.steps[-1] == (step, "B")


def test_a_bug_in_the_vehicle_is_an_internal_error():
    outcome = run_jobs(ScriptedForklift({("carry", "A"): KeyError("x")}), JOBS)
    assert outcome == Outcome(0, ErrorCode.INTERNAL, LoadPlace.ON_FORKS, "A", "KeyError: 'x'")


def test_a_recall_on_the_way_to_the_load_takes_effect_before_the_pick():
    forklift = ScriptedForklift()
    outcome = run_jobs(forklift, JOBS, recalled=lambda: bool(forklift.steps))
    assert forklift.steps == [("approach", "A")]
    assert (outcome.code, outcome.load_place) == (ErrorCode.CANCELED, LoadPlace.AT_SOURCE)


def test_a_recall_after_the_pick_lets_the_move_finish():
    forklift = ScriptedForklift()
    outcome = run_jobs(forklift, JOBS, recalled=lambda: len(forklift.steps) > 1)
    assert forklift.steps == [(step, "A") for step in STEPS]
    assert (outcome.code, outcome.load_place) == (ErrorCode.CANCELED, LoadPlace.AT_TARGET)


@pytest.mark.parametrize("stopped", [True, False])
def test_a_forklift_that_can_be_recalled_says_itself_whether_it_has_stopped(stopped):
    forklift, asked = ScriptedForklift(), []
    forklift.approach_until = lambda job, recalled: asked.append(job) or stopped
    outcome = run_jobs(forklift, JOBS[:1], recalled=lambda: bool(asked))
    assert outcome.moves_done == (not stopped) and bool(forklift.steps) != stopped
