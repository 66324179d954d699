"""Keeps the import paths and names of earlier releases working.

The installed `mupmp_planner/__init__.py` belongs to rosidl, so each folder that has lost a module
imports this one.
"""

from __future__ import annotations

import functools
import importlib
import importlib.abc
import sys
from collections.abc import Callable, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType

MOVED = {
    "adapters.gazebo.parking": "adapters.gazebo.niches",
    "adapters.gazebo.stock": "adapters.gazebo.pallets",
    "adapters.gazebo.yard": "adapters.gazebo.models",
    "fleet.assignment": "fleet.dispatch.assignment",
    "fleet.commands": "fleet.dispatch.commands",
    "fleet.dispatcher": "fleet.dispatch.dispatcher",
    "fleet.live_stock": "fleet.dispatch.live_stock",
    "fleet.plan_run": "fleet.dispatch.plan_run",
    "fleet.roster": "fleet.dispatch.roster",
    "fleet.schedule": "fleet.scheduling.schedule",
    "fleet.schedule_greedy": "fleet.scheduling.greedy",
    "fleet.schedule_problem": "fleet.scheduling.problem",
    "fleet.schedule_search": "fleet.scheduling.search",
    "fleet.sorter": "fleet.dispatch.sorter",
    "fleet.trigger": "fleet.dispatch.trigger",
    "formats.addresses": "formats.wms.addresses",
    "formats.columns": "formats.wms.columns",
    "formats.fields": "formats.first_release.fields",
    "formats.instance": "formats.research.instance",
    "formats.layout_csv": "formats.research.layout_csv",
    "formats.location_table": "formats.wms.location_table",
    "formats.locations": "formats.wms.locations",
    "formats.moves_csv": "formats.wms.moves_csv",
    "formats.orders": "formats.research.slapstack",
    "formats.stacks": "formats.research.stacks",
    "formats.stock_csv": "formats.wms.stock_csv",
    "formats.table": "formats.wms.table",
    "planning.astar": "planning.solvers.astar",
    "planning.auto": "planning.solvers.auto",
    "planning.blocking": "planning.lanes.survey",
    "planning.bound": "planning.lanes.lower_bound",
    "planning.budget": "planning.finishing.budget",
    "planning.corridors": "planning.lanes.corridors",
    "planning.cp": "planning.solvers.cp",
    "planning.digging": "planning.finishing.digging",
    "planning.division": "planning.lanes.division",
    "planning.explain": "planning.finishing.explain",
    "planning.flow": "planning.lanes.step1",
    "planning.frontier": "planning.lanes.narrow_blocks",
    "planning.incumbent": "planning.solvers.incumbent",
    "planning.joint": "planning.solvers.joint.solver",
    "planning.joint_model": "planning.solvers.joint.model",
    "planning.nearby": "warehouse.network.nearest",
    "planning.ordering": "planning.finishing.ordering",
    "planning.precedence": "planning.solvers.joint.precedence",
    "planning.pricing": "planning.lanes.pricing",
    "planning.search": "planning.solvers.search",
    "planning.search.beam": "planning.solvers.search.beam",
    "planning.search.compiled": "planning.solvers.search.compiled",
    "planning.search.divisions": "planning.solvers.search.divisions",
    "planning.search.driver": "planning.solvers.search.driver",
    "planning.search.kernel": "planning.solvers.search.kernels.greedy",
    "planning.search.lot": "planning.solvers.search.packed",
    "planning.search.pieces": "planning.solvers.search.pieces",
    "planning.search.reroute": "planning.solvers.search.reroute",
    "planning.search.reroute_kernel": "planning.solvers.search.kernels.reroute",
    "planning.search.shorten": "planning.solvers.search.shorten",
    "planning.settle": "planning.solvers.greedy",
    "planning.wide": "planning.lanes.wide_blocks",
    "ros.diagnostics": "ros.planner.diagnostics",
    "ros.feed": "ros.planner.feed",
    "ros.inputs": "ros.conversions.inputs",
    "ros.job_messages": "ros.conversions.jobs",
    "ros.marker_messages": "ros.conversions.markers",
    "ros.markers": "ros.planner.markers",
    "ros.node_settings": "ros.planner.settings",
    "ros.plan_messages": "ros.conversions.plans",
    "ros.plan_service": "ros.planner.plan_service",
    "ros.planner_node": "ros.planner.node",
    "ros.robot_links": "ros.planner.robot_links",
    "ros.simulator_node": "ros.simulator.node",
    "ros.solver_process": "ros.planner.solver_process",
    "ros.station": "ros.planner.wiring",
    "ros.worker": "ros.planner.worker",
    "sim.order_desk": "sim.payoff.order_desk",
    "sim.order_replay": "sim.payoff.order_replay",
    "sim.orders": "demand.history",
    "sim.storage": "sim.payoff.storage",
    "warehouse.timetable": "fleet.scheduling.timetable",
}
# By the module as it is called now: names that it had, and where they are. `:x` is in itself.
RENAMED: dict[str, dict[str, str]] = {
    "adapters.gazebo.models": {"Orders": ":StepCommands", "Yard": ":Models"},
    "adapters.gazebo.niches": {"Parking": ":Niche", "parking_places": ":find_niches"},
    "adapters.gazebo.pallets": {"Stock": ":Pallets"},
    "demand.history": {
        "Order": ":PalletOrder",
        "default_docks": "sim.payoff.generator:default_docks",
        "generate_orders": "sim.payoff.generator:generate_orders",
    },
    "fleet.dispatch.live_stock": {"staleness": "fleet.inputs:staleness"},
    "formats.scenario": {
        "Site": ":Scenario",
        "read_slot": "formats.first_release.fields:read_slot",
    },
    "formats.wms.columns": {
        x: f"formats.first_release.tables:{x}"
        for x in ("ROLES", "assign", "candidates", "column_mapping")
    },
    "formats.wms.table": {"parse_table": "formats.first_release.tables:parse_table"},
    "planning.lanes": {x: f"planning.lanes.lane:{x}" for x in ("Item", "Lane", "Step", "lanes_of")},
    "planning.lanes.corridors": {"Cut": ":Clearing"},
    "planning.lanes.lower_bound": {
        "Pile": "planning.lanes.state:LaneState",
        "Tally": ":BoundTerms",
    },
    "planning.solvers": {"SOLVE": "planning.solvers.registry:SOLVE"},
    "ros.planner.wiring": {"Station": ":Wiring"},
    "sim.faults": {"Faults": ":FaultInjector"},
    "view.story": {"Lane": ":LaneOutline"},
    "sim.payoff": {x: f"sim.payoff.figures:{x}" for x in ("Payoff", "Waits", "waits")},
}
# By module and function: what a parameter was called, and what it is called now.
KEYWORDS = {
    "adapters.gazebo.simulation": {"Simulation.step": ("orders", "commands")},
    "adapters.gazebo.world": {"world_sdf": ("yard", "models")},
}
_PATHS = {f"{__package__}.{old}": f"{__package__}.{new}" for old, new in MOVED.items()}


def _accepting(function: Callable[..., object], old: str, new: str) -> Callable[..., object]:
    @functools.wraps(function)
    def call(*args: object, **keywords: object) -> object:
        return function(*args, **{new if key == old else key: x for key, x in keywords.items()})

    return call


class _Renaming(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        path = module.__name__.partition(".")[2]
        for function, (old, new) in KEYWORDS.get(path, {}).items():
            class_name, _, name = function.rpartition(".")
            owner = getattr(module, class_name) if class_name else module
            setattr(owner, name, _accepting(getattr(owner, name), old, new))
        names = RENAMED.get(path, {})

        def earlier_name(name: str) -> object:
            if name not in names:
                raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
            home, _, new = names[name].partition(":")
            return getattr(
                importlib.import_module(f".{home}", __package__) if home else module, new
            )

        vars(module).setdefault("__getattr__", earlier_name)


class _Forwarder(importlib.abc.MetaPathFinder, importlib.abc.InspectLoader):
    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if fullname in _PATHS:
            return ModuleSpec(fullname, self)
        package, _, name = fullname.partition(".")
        if package != __package__ or (name not in RENAMED and name not in KEYWORDS):
            return None
        spec = PathFinder.find_spec(fullname, path)
        if spec and spec.origin:
            spec.loader = _Renaming(fullname, spec.origin)
        return spec

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(_PATHS[module.__name__])

    def get_source(self, fullname: str) -> str:
        """What `python -m` runs."""
        return f"import runpy; runpy.run_module({_PATHS[fullname]!r}, None, '__main__', True)"


sys.meta_path.insert(0, _Forwarder())
