"""Warehouses in the form of the search's kernels."""

from mupmp_planner.planning.clock import Clock
from mupmp_planner.planning.lanes.corridors import Site
from mupmp_planner.planning.lanes.division import Divider, min_blocking_lanes
from mupmp_planner.planning.lanes.lane import LaneState
from mupmp_planner.planning.solvers.incumbent import CandidatePlan
from mupmp_planner.planning.solvers.search.packed import pack


class Packed:
    def __init__(self, warehouse, cost=None):
        self.site = Site(warehouse, Clock(), cost)
        self.lanes = min_blocking_lanes(Divider(self.site), Clock())
        self.packed = pack(self.site, [LaneState(lane) for lane in self.lanes], Clock())

    def checked(self):
        """The value of the best plan, which the lanes in Python must confirm."""
        driven = CandidatePlan(self.site, self.lanes, self.packed.steps)
        blocking = driven.blocking - sum(lane.stuck for lane in self.lanes)
        assert driven.steps == self.packed.steps
        assert (blocking, len(driven.steps)) == self.packed.value[:2]
        assert driven.cost == self.packed.value.cost
        return self.packed.value
