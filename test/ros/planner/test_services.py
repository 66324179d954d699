"""Approval, events, the audit file and reservations, with the simulated warehouse."""

import pytest
from forklifts import ScriptedForklift
from ros_support import need_ros

need_ros()

from sites import ON_CHANGE, Site

from mupmp_planner import msg
from mupmp_planner.formats.audit import read_audit
from mupmp_planner.ros import topics
from mupmp_planner.ros.forklift_server import ForkliftServer


def awaiting(status):
    return status.awaiting_approval


def test_only_the_approved_plan_moves_and_each_step_is_an_event_on_file(ros, tmp_path):
    audit = tmp_path / "audit.jsonl"
    site = Site(ros).start_simulator().embed_planner(require_approval=True, audit_file=audit)
    old = site.status(awaiting).plan_id
    assert site.command("pause", issuer="night shift").success and site.operate("resume").success
    new = site.status(lambda status: awaiting(status) and status.plan_id != old).plan_id
    assert not site.command("approve", plan_id=old).success
    assert "must be one of" in site.command("go").message
    assert site.stock().by_id == site.scenario.by_id
    assert site.command("approve", plan_id=new, issuer="day shift").success
    assert site.ends_sorted()
    events = site.events
    assert [(x.kind, x.issuer) for x in events[:3]] == [
        *(("paused", "night shift"), ("resumed", ""), ("approved", "day shift"))
    ]
    assert [x.sequence for x in events] == list(range(1, 3 + 3 * 5 + 1))
    end = site.stock().by_id
    for number in range(1, 6):
        sent, picked, dropped = own = [x for x in events if x.move_id == f"{new}-{number}"]
        assert [x.kind for x in own] == ["sent", "picked", "dropped"]
        assert (dropped.sent, dropped.picked) == (sent.header.stamp, picked.header.stamp)
        assert (dropped.target.row, dropped.target.col) == end[dropped.load].slot.cell
    assert [x["kind"] for x in read_audit(audit)] == [x.kind for x in events]
    values = {x.key: x.value for x in site.report(lambda status: True).values}
    assert (values["moves_done"], values["why_not_sorting"]) == ("5", "sorted")
    assert int(values["loads_freed"]) > 0 and float(values["robot_seconds"]) > 0


@pytest.mark.parametrize("step", ["approach", "drop"])
def test_a_reservation_that_crosses_a_goal_waits_until_the_robot_is_out(ros, step):
    site, forklift = Site(ros), ScriptedForklift()
    tables = ros.listen(msg.Reservations, topics.RESERVATIONS, topics.LATCHED)
    gates = [forklift.gates[step, load.id] for load in site.scenario.loads]
    ForkliftServer(ros.node, forklift, "r1/execute_moves")
    site.embed_planner(**ON_CHANGE).show("r1")
    ros.until(lambda: step in dict(forklift.steps))
    (move,) = site.status(lambda status: status.moves).moves

    def states():
        return {x.id: x.state for x in tables[-1].reservations}

    wanted = msg.Reservation(id="task", owner="r2", lanes=[move.target])
    site.publish(topics.FLEET_RESERVATIONS, msg.Reservations(reservations=[wanted]))
    ros.until(lambda: "task" in states())
    assert states() == {move.id: wanted.SORTING, "task": wanted.WAITING}
    ours = tables[-1].reservations[0]
    assert ours.owner == "r1" and ours.until.sec > 0
    assert site.command("pause").success  # a round trip, in which the recall arrives
    for gate in gates:
        gate.set()
    if step == "drop":
        ros.until(lambda: site.events[-1].kind == "dropped")
        assert states()["task"] == wanted.WAITING  # until the stock shows the move
        at, target = site.stocks[-1], move.target
        index = at.load_ids.index(move.load)
        at.rows[index], at.cols[index], at.tiers[index] = target.row, target.col, target.tier
        at.revision += 1
        site.publish(topics.OCCUPANCY, at)
    ros.until(lambda: states() == {"task": wanted.GRANTED})
    assert ("pick" in dict(forklift.steps)) == (step == "drop")
