"""The planner alone, in a namespace, as on a real site."""

import launch_support
from launch_support import CleanEnd  # noqa: F401
from mupmp_planner.srv import PlanMoves

from mupmp_planner.examples import example_path


def generate_test_description():
    arguments = {"scenario": str(example_path("demo")), "namespace": "hall", "advice_only": "true"}
    return launch_support.description("planner.launch.py", **arguments)


class TestService(launch_support.WithSite):
    def test_the_service_plans_a_scenario(self, proc_output):
        proc_output.assertWaitFor("giving advice only", timeout=60)
        request = PlanMoves.Request(scenario=example_path("two-tier").read_text())
        reply = self.ros.call(PlanMoves, "/hall/mupmp_planner/plan", request)
        self.assertEqual((reply.plan.status, reply.plan.move_count), ("optimal", 2))
