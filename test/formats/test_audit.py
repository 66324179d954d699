import pytest
from forklifts import job

from mupmp_planner.dispatch.status import Event, EventKind
from mupmp_planner.formats.audit import MIN_BYTES, AuditFile, event_line, parse_event, read_audit
from mupmp_planner.warehouse import InputError


def test_an_event_is_one_line_with_what_is_known_of_it(tmp_path):
    move = job().move
    event = Event(EventKind.PICKED, 5.0, load='a\n"b', source=move.source, sent_at=0.0)
    AuditFile(path := tmp_path / "audit").append(event_line(event))
    source = {"row": 1, "col": 1, "tier": 1, "side": "north"}
    entry = {"kind": "picked", "time": 5.0, "load": 'a\n"b', "source": source, "sent_at": 0.0}
    assert list(read_audit(path)) == [entry] and path.read_text().count("\n") == 1
    assert parse_event(path.read_text()) == event


def test_the_size_is_bounded_and_the_newest_events_stay_without_a_gap(tmp_path):
    audit = AuditFile(path := tmp_path / "audit", MIN_BYTES)
    for time in range(200):
        audit.append(event_line(Event(EventKind.PAUSED, time, "x" * 100_000, issuer="y" * time)))
        assert sum(file.stat().st_size for file in tmp_path.iterdir()) <= MIN_BYTES
    times = [entry["time"] for entry in read_audit(path)]
    assert len(times) > 20 and times == list(range(200 - len(times), 200))


def test_a_line_that_a_kill_has_cut_short_costs_no_other(tmp_path):
    AuditFile(path := tmp_path / "audit").append(event_line(Event(EventKind.PAUSED, 1)))
    with path.open("a") as file:
        file.write('{"kind": "res')
    audit = AuditFile(path)
    assert path.read_text().endswith('"res')  # so that it opens on a full disk too
    audit.append(event_line(Event(EventKind.RESUMED, 2)))
    assert [entry["kind"] for entry in read_audit(path)] == ["paused", "resumed"]


def test_a_file_that_cannot_be_written_is_named_at_once(tmp_path):
    with pytest.raises(InputError, match=f"{tmp_path}: cannot write"):
        AuditFile(tmp_path)
    with pytest.raises(InputError, match="needs 65,536 bytes or more"):
        AuditFile(tmp_path / "audit", 10)
