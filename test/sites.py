"""The planner and the simulator as processes, and what a test can see of them."""

from pathlib import Path

from diagnostic_msgs.msg import DiagnosticArray
from mupmp_planner.srv import InjectFault, Operate, PlanMoves
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from mupmp_planner import msg
from mupmp_planner.dispatch.inputs import FleetStatus, Priorities, Robot, RobotState, Snapshot
from mupmp_planner.examples import example_path
from mupmp_planner.formats import read_warehouse
from mupmp_planner.ros import topics
from mupmp_planner.ros.conversions import inputs
from mupmp_planner.ros.conversions.stock import occupancy_from_msg, occupancy_to_msg
from mupmp_planner.ros.planner.node import PlannerNode
from mupmp_planner.ros.topics import RECENT
from mupmp_planner.warehouse import is_sorted

PLANNER, SIMULATOR = "mupmp_planner.ros.planner.node", "mupmp_planner.ros.simulator"
QUICK = {"idle_delay": 0.3, "replan_delay": 0.3, "retry_delay": 0.3, "time_limit": 30}
ON_CHANGE = {"occupancy_timeout": 0, "fleet_timeout": 0}  # for a test that publishes by itself


class Site:
    def __init__(self, ros, scenario=None):
        self.ros, self.path = ros, scenario or example_path("demo")
        self.scenario = read_warehouse(self.path)
        self.stocks = ros.listen(msg.Occupancy, topics.OCCUPANCY, topics.LATCHED)
        self.orders = ros.listen(msg.Priorities, topics.PRIORITIES, topics.LATCHED)
        self.fleets = ros.listen(msg.FleetStatus, topics.FLEET_STATUS, topics.LATCHED)
        self.plans = ros.listen(msg.CurrentPlan, topics.CURRENT_PLAN, topics.LATCHED)
        self.reports = ros.listen(DiagnosticArray, "diagnostics")
        self.statuses = ros.listen(msg.PlannerStatus, topics.STATUS, topics.LATCHED)
        self.events = ros.listen(msg.Event, topics.EVENTS, RECENT)
        self.planner = self.simulator = None
        self._publishers = {}

    def start_planner(self, **parameters):
        self.planner = self.ros.start(PLANNER, **{"scenario": self.path, **QUICK, **parameters})
        return self

    def embed_planner(self, **parameters):
        """The planner in the test's own process, which starts sooner and is heard at once."""
        values = {"scenario": self.path, **QUICK, **parameters}
        given = [
            Parameter(k, value=str(v) if isinstance(v, Path) else v) for k, v in values.items()
        ]
        self.ros.executor.add_node(PlannerNode(context=self.ros.context, parameter_overrides=given))
        return self

    def publish(self, topic, message):
        """As the site's own program would."""
        if topic not in self._publishers:
            self._publishers[topic] = self.ros.node.create_publisher(type(message), topic, RECENT)
        self._publishers[topic].publish(message)

    def show(self, *robots, simulated=True):
        """The scenario's stock and priorities, and these robots as FREE."""
        loads, free = self.scenario.loads, tuple(Robot(name, RobotState.FREE) for name in robots)
        self.publish(topics.OCCUPANCY, occupancy_to_msg(Snapshot.of(loads)))
        self.publish(topics.PRIORITIES, inputs.priorities_to_msg(Priorities.of(loads)))
        self.publish(
            topics.FLEET_STATUS, inputs.fleet_to_msg(FleetStatus(free, simulated=simulated))
        )

    def status(self, condition):
        self.ros.until(lambda: self.statuses and condition(self.statuses[-1]))
        return self.statuses[-1]

    def command(self, command, **request):
        return self.ros.call(Operate, topics.OPERATE, Operate.Request(command=command, **request))

    def start_simulator(self, **parameters):
        defaults = {"scenario": self.path, "busy_time": 0, "idle_time": 0, "speedup": 80}
        self.simulator = self.ros.start(SIMULATOR, namespace="/", **{**defaults, **parameters})
        return self

    def inject(self, fault, robot=""):
        request = InjectFault.Request(fault=fault, robot=robot)
        assert self.ros.call(InjectFault, "warehouse_simulator/inject_fault", request).success

    def operate(self, name):
        return self.ros.call(Trigger, f"mupmp_planner/{name}")

    def plan(self, **request):
        return self.ros.call(PlanMoves, "mupmp_planner/plan", PlanMoves.Request(**request))

    def wait_for_log(self, text, times=1):
        self.ros.until(lambda: self.planner.output.count(text) >= times)

    def report(self, condition):
        """The next diagnostic status that meets the condition."""
        self.reports.clear()
        self.ros.until(lambda: self.reports and condition(self.reports[-1].status[0]))
        return self.reports[-1].status[0]

    def state(self, state):
        return self.report(lambda status: status.values and status.values[0].value == state)

    def run(self, condition):
        self.ros.until(lambda: self.plans and condition(self.plans[-1]))
        return self.plans[-1]

    def stock(self):
        self.ros.until(lambda: self.stocks and self.orders)
        order = inputs.priorities_from_msg(self.orders[-1])
        return occupancy_from_msg(self.stocks[-1]).warehouse(self.scenario.layout, order)

    def is_driving(self):
        return self.fleets and any(x.state == x.SORTING for x in self.fleets[-1].robots)

    def is_sorted(self):
        stock = self.stock()
        return stock.by_id.keys() == self.scenario.by_id.keys() and is_sorted(stock)

    def ends_sorted(self):
        """With every load in a slot, and without one move that the simulator had to refuse."""
        self.ros.until(self.is_sorted)
        self.state("sorted")
        return self.is_sorted() and "ILLEGAL_MOVE" not in self.simulator.output
