import pytest
from forklifts import LAYOUT, job

from mupmp_planner.fleet.dispatch.plan_run import Assignment, Fault
from mupmp_planner.formats.journal import claim_journal, journal_text, parse_journal, write_journal
from mupmp_planner.warehouse import InputError

MOVE = job("Pälette").move
RELEASED = (
    '{"format": 1, "paused": true, "moves": [{"robot": "r", "load": "P\\u00e4lette", '
    '"from": [1, 1, 1, "north"], "to": [1, 2, 0, "east"], "driven": false, "fault": "silent", '
    '"cause": "no word"}]}\n'
)


def test_a_move_in_hand_comes_back_as_it_was():
    move = Assignment("AGV-07", MOVE, 9.0, move_id="a-1", sent_at=3.0, picked_at=4.5, driven=True)
    assert parse_journal(journal_text([move], False), LAYOUT, 9.0) == ([move], False)


def test_a_journal_of_the_first_release_opens_and_its_goals_count_as_accepted():
    move = Assignment("r", MOVE, 0.0, fault=Fault.SILENT, cause="no word", accepted=True)
    assert parse_journal(RELEASED, LAYOUT, 0.0) == ([move], True)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"format": 1', '"format": 2', r"\$.format"),
        ("[1, 1, 1,", "[1, 1.5, 1,", r"moves\[0\].from\[1\]"),
        ("[1, 2, 0,", "[7, 2, 0,", "row 7, col 2.*no access point"),
        ("}]}", "", "truncated"),
    ],
)
def test_a_wrong_journal_names_the_place_and_the_remedy(old, new, cause):
    with pytest.raises(InputError, match=f"{cause}.*then delete the file"):
        parse_journal(RELEASED.replace(old, new), LAYOUT, 0.0)


def test_only_one_planner_has_a_journal_at_a_time(tmp_path):
    path = tmp_path / "new" / "journal.json"
    with (
        claim_journal(path),
        pytest.raises(InputError, match="another planner"),
        claim_journal(path),
    ):
        pass
    with claim_journal(path):
        write_journal(path, RELEASED)
    assert path.read_text() == RELEASED
