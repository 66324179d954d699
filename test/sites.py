"""The planner and the simulator as processes, and what a test can see of them."""

from diagnostic_msgs.msg import DiagnosticArray
from mupmp_planner.srv import InjectFault, PlanMoves
from std_srvs.srv import Trigger

from mupmp_planner import msg
from mupmp_planner.examples import example_path
from mupmp_planner.formats import read_warehouse
from mupmp_planner.ros.conversions import inputs
from mupmp_planner.warehouse import is_sorted

PLANNER, SIMULATOR = "mupmp_planner.ros.planner.node", "mupmp_planner.ros.simulator.node"
QUICK = {"idle_delay": 0.3, "replan_delay": 0.3, "retry_delay": 0.3, "time_limit": 30}


class Site:
    def __init__(self, ros, scenario=None):
        self.ros, self.path = ros, scenario or example_path("demo")
        self.scenario = read_warehouse(self.path)
        self.stocks = ros.listen(msg.Occupancy, inputs.OCCUPANCY, inputs.LATCHED)
        self.orders = ros.listen(msg.Priorities, inputs.PRIORITIES, inputs.LATCHED)
        self.fleets = ros.listen(msg.FleetStatus, inputs.FLEET_STATUS, inputs.LATCHED)
        self.plans = ros.listen(msg.CurrentPlan, inputs.CURRENT_PLAN, inputs.LATCHED)
        self.reports = ros.listen(DiagnosticArray, "/diagnostics")
        self.planner = self.simulator = None

    def start_planner(self, **parameters):
        self.planner = self.ros.start(PLANNER, **{"scenario": self.path, **QUICK, **parameters})
        return self

    def start_simulator(self, **parameters):
        defaults = {"scenario": self.path, "busy_time": 0, "idle_time": 0, "speedup": 80}
        self.simulator = self.ros.start(SIMULATOR, **{**defaults, **parameters})
        return self

    def inject(self, fault, robot=""):
        request = InjectFault.Request(fault=fault, robot=robot)
        assert self.ros.call(InjectFault, "warehouse_simulator/inject_fault", request).success

    def operate(self, name):
        return self.ros.call(Trigger, f"mupmp_planner/{name}")

    def plan(self, **request):
        return self.ros.call(PlanMoves, "mupmp_planner/plan", PlanMoves.Request(**request))

    def said(self, text, times=1):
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
        return inputs.occupancy_from_msg(self.stocks[-1]).warehouse(self.scenario.layout, order)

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
