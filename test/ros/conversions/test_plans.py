from dataclasses import replace

from forklifts import job
from ros_support import need_ros

need_ros()

from mupmp_planner.planning.result import ONE_SIDE, Plan, Status
from mupmp_planner.ros.conversions.plans import plan_to_msg


def test_the_released_message_says_what_limits_a_claim_and_what_gave_way():
    plan = Plan(Status.OPTIMAL, "auto", (job().move,))
    assert plan_to_msg(plan).reason == ""
    limited = replace(plan, one_side=True, warnings=("2 slots are sealed",))
    assert plan_to_msg(limited).reason == f"status and bounds hold {ONE_SIDE}; 2 slots are sealed"
