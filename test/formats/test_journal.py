"""The store on a real disk: migrations, kills, a full disk and a second planner."""

import json
import resource
import sqlite3
from contextlib import closing, contextmanager

import pytest
from sorting_site import SortingSite

from mupmp_planner.formats.audit import read_audit
from mupmp_planner.warehouse import InputError

FORMAT_1 = (
    '{"format": 1, "paused": true, "moves": [{"robot": "r", "load": "P\\u00e4lette", '
    '"from": [1, 0, 0, "north"], "to": [2, 1, 0, "north"], "driven": false, "fault": "silent", '
    '"cause": "no word"}]}\n'
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "journal.json"


def audited(path):
    return list(read_audit(path.with_suffix(".audit.jsonl")))


def stored(path):
    with closing(sqlite3.connect(path)) as database:
        return [json.loads(x) for (x,) in database.execute("SELECT line FROM events ORDER BY id")]


@contextmanager
def no_file_grows(path):
    """Nor does the journal get more room than it has."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (path.stat().st_size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_a_journal_and_an_audit_file_of_format_1_are_migrated_once_and_not_published(path):
    path.write_text(FORMAT_1)
    path.with_suffix(".audit.jsonl.1").write_text('{"kind": "paused", "time": 1.0}\n')
    path.with_suffix(".audit.jsonl").write_text('{"kind": "res\n{"kind": "resumed", "time": 2.0}\n')
    site = SortingSite(journal=path)
    for _ in range(2):
        (move,) = site.wait().dispatcher.faults
        assert site.sorter.paused and (move.move.load, move.accepted) == ("Pälette", True)
        assert stored(path) == audited(path) and len(stored(path)) == 2 and not site.events
        site.start_sorter()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"format": 1', '"format": 2', r"\$.format"),
        ("[1, 0, 0,", "[1, 1.5, 0,", r"moves\[0\].from\[1\]"),
        ("[2, 1, 0,", "[7, 1, 0,", "row 7, col 1.*no access point"),
        ("}]}", "", "truncated"),
    ],
)
def test_a_wrong_journal_names_the_place_and_the_remedy(path, old, new, cause):
    path.write_text(FORMAT_1.replace(old, new))
    with pytest.raises(InputError, match=f"{path}.*{cause}.*then delete the file"):
        SortingSite(journal=path)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("PRAGMA user_version = 3", "format 3, from a newer release"),
        ("PRAGMA application_id = 1", "of another program"),
        ("UPDATE state SET value = '[' WHERE key = 'work'", "then delete the file"),
    ],
)
def test_a_store_that_is_not_ours_to_read_is_refused_and_left_as_it_is(path, change, cause):
    SortingSite(journal=path).journal.close()
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute(change)
    before = path.read_bytes()
    with pytest.raises(InputError, match=f"{path}.*{cause}"):
        SortingSite(journal=path)
    assert path.read_bytes() == before


def test_only_one_planner_has_a_journal_at_a_time(tmp_path):
    first = SortingSite(journal=(path := tmp_path / "new" / "journal"))
    with pytest.raises(InputError, match="another planner"):
        SortingSite(journal=path)
    first.journal.close()
    assert SortingSite(journal=path).drive()


def test_a_restart_publishes_the_last_events_again_and_audits_each_once(path):
    site = SortingSite(journal=path)
    site.finish(site.next_move())
    site.wait().sorter.pause(site.now)
    site.journal.save()
    site.start_sorter()
    *heard, unheard = site.journal.take_events()
    assert heard == site.events != [] and (unheard.kind, unheard.sequence) == ("paused", 5)
    assert audited(path) == stored(path) and len(stored(path)) == 5


def test_on_a_full_disk_no_move_is_begun_and_the_one_in_hand_is_recorded(path):
    site = SortingSite(journal=path)
    first = site.next_move()
    assert path.with_name(f"{path.name}-journal").stat().st_size >= 2**20
    with no_file_grows(path):
        while not site.journal.fault:
            for _ in range(50):
                site.sorter.resume(site.now, "x" * 200)
            site.step()
        site.finish(first)
        assert "no move is sent without the journal" in site.wait(9).status.why_not
        assert stored(path)[-1]["kind"] == "dropped" and len(site.sent) == 1
        site.start_sorter()
        assert site.wait(9).status.counters.moves_done == len(site.sent) == 1
    assert site.drive() and audited(path) == stored(path)


def test_a_journal_that_is_deleted_in_use_is_written_anew(path):
    site = SortingSite(journal=path)
    site.pick(site.next_move())
    path.unlink()
    assert not site.wait(3).journal.fault
    site.start_sorter()
    assert len(site.dispatcher.assignments) == 1


def test_a_link_to_a_journal_of_format_1_stays_a_link(path, tmp_path):
    (tmp_path / "target").write_text(FORMAT_1)
    path.symlink_to(tmp_path / "target")
    assert SortingSite(journal=path).sorter.paused and path.is_symlink()
