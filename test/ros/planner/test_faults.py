"""Each fault of the simulator, over DDS. None may end in an illegal move or a lost load."""

import psutil
import pytest
from ros_support import need_ros

need_ros()

from diagnostic_msgs.msg import DiagnosticStatus
from mupmp_planner.srv import ClearFault
from sites import Site

from mupmp_planner import msg
from mupmp_planner.ros import topics


def failing(status):
    return status.level == DiagnosticStatus.ERROR


def held(ros, **parameters):
    """A paused planner that the test hears: discovery can take longer than a whole plan."""
    site = Site(ros).start_planner(**parameters)
    site.run(lambda run: True)
    assert site.operate("pause").success
    return site


def with_fault(ros, fault, robot="", **parameters):
    site = held(ros, **parameters).start_simulator()
    site.inject(fault, robot)
    assert site.operate("resume").success
    return site


def under_way(ros, **parameters):
    """One slow robot, in its first move."""
    site = held(ros, **parameters).start_simulator(robots=1, speedup=25)
    site.inject("mend")  # changes nothing, and shows that the simulator hears the test
    assert site.operate("resume").success
    # A goal that is only sent holds no lane yet, so a person could still fill its target.
    ros.until(site.is_driving)
    return site


def test_an_order_stops_the_plan_after_the_move_in_hand(ros):
    site = under_way(ros)
    site.inject("order")
    run = site.run(lambda run: run.state == run.STOPPED)
    assert 0 < run.moves_done < run.plan.move_count and run.cause == "an order is waiting"
    assert len(site.stock().loads) == len(site.scenario.loads)
    site.inject("mend")
    assert site.ends_sorted() and site.plans[-1].number == 2


@pytest.mark.parametrize("fault", ["person", "priorities", "restart_revisions", "out_of_order"])
def test_a_change_in_mid_plan_still_ends_sorted(ros, fault):
    site = under_way(ros)
    site.inject(fault)
    site.wait_for_log("Move 2 of")
    site.inject("mend")
    assert site.ends_sorted()


def test_a_robot_that_rejects_goals_is_passed_over(ros):
    site = with_fault(ros, "reject", "forklift_1")
    assert site.ends_sorted() and "goal rejected" in site.planner.output
    assert set(site.plans[-1].move_robots) == {"forklift_2"}


def test_a_move_aborted_before_the_pick_is_tried_again(ros):
    site = with_fault(ros, "abort_before_pick")
    assert site.ends_sorted() and "did not fetch load" in site.planner.output
    assert site.plans[-1].number == 1


def test_a_load_on_the_forks_closes_both_lanes_until_an_operator_clears_it(ros):
    site = with_fault(ros, "abort_loaded")
    assert "with the load on the forks" in site.report(failing).message
    run = site.run(lambda run: run.number > 1 and run.state == run.FINISHED)
    stranded = next(
        move
        for first in site.plans
        for move, state in zip(first.plan.moves, first.move_states, strict=True)
        if state == first.MOVE_FAILED
    )
    closed = [stranded.source, stranded.target]
    assert run.plan.moves and not any(
        m.source in closed or m.target in closed for m in run.plan.moves
    )
    site.inject("mend")
    assert failing(site.report(lambda status: True))
    assert ros.call(ClearFault, "mupmp_planner/clear_fault").success
    assert site.ends_sorted()


@pytest.mark.parametrize("fault", ["silent", "die"])
def test_the_move_of_a_lost_robot_goes_to_no_other(ros, fault):
    site = with_fault(ros, fault, "forklift_1", robot_timeout=4, confirm_timeout=5, time_limit=8)
    load = site.report(failing).message.split("'")[1]
    site.run(lambda run: run.number > 1 and run.state == run.FINISHED)
    assert site.planner.output.count(f"takes load '{load}'") == 1
    site.inject("mend")
    assert site.ends_sorted()


@pytest.mark.parametrize("fault", ["stale", "repeat"])
def test_nothing_is_sent_on_old_occupancy(ros, fault):
    site = Site(ros).start_simulator().start_planner(idle_delay=1e6, occupancy_timeout=3)
    site.state("idle; waiting to plan")
    site.inject(fault)
    assert site.state("occupancy is stale").level == DiagnosticStatus.WARN
    assert site.operate("start_now").message == "occupancy is stale"
    site.inject("mend")
    site.state("idle; waiting to plan")
    assert "Move" not in site.planner.output and site.operate("start_now").success
    assert site.ends_sorted()


def test_a_planner_that_is_killed_remembers_the_move_in_hand(ros):
    site = under_way(ros)
    ros.until(lambda: len(site.stock().loads) < len(site.scenario.loads))
    site.planner.kill()
    site.start_planner(confirm_timeout=5).wait_for_log("under way when the planner restarted")
    assert site.ends_sorted()


def test_planning_goes_on_after_the_solver_has_died(ros):
    site = Site(ros).start_simulator().start_planner(idle_delay=1e6)
    site.state("idle; waiting to plan")
    site.wait_for_log("The solver is ready")
    workers = psutil.Process(site.planner.process.pid).children()
    for worker in workers:
        worker.suspend()
    assert site.operate("start_now").success
    site.state("planning")
    for worker in workers:
        worker.kill()
    site.wait_for_log("Planning failed: the solver's process ended")
    assert site.ends_sorted()


def test_spare_robots_sort_a_simulation_that_has_no_work_of_its_own(ros):
    site = Site(ros).start_simulator().embed_planner(keep_free=0)
    assert site.status(lambda status: status.moves_done).moves_failed == 0


def test_the_simulator_leaves_the_reservations_to_a_fleet_manager_that_publishes_them(ros):
    tables = ros.listen(msg.Reservations, topics.FLEET_RESERVATIONS)
    site = Site(ros).start_simulator()
    ros.until(lambda: tables)
    site.publish(topics.FLEET_RESERVATIONS, msg.Reservations())

    def beats_since_its_last_table():
        last = max((x.header.stamp.sec for x in tables), default=0)
        return sum(status.header.stamp.sec > last for status in site.fleets)

    assert ros.until(lambda: beats_since_its_last_table() > 3)
