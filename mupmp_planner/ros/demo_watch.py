"""Following a demonstration on the topics, until the simulation's own stock shows the outcome."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from mupmp_planner import msg
from mupmp_planner.srv import InjectFault

from ..demand.allocation import Allocation, Shortage, allocate, allocation_faults, with_due_times
from ..fleet.dispatch.status import Activity
from ..fleet.inputs import Priorities
from ..warehouse import Warehouse, buried_loads
from . import topics
from .conversions.inputs import occupancy_from_msg
from .conversions.stock import stock_from_msg

_PATIENCE = 600.0  # seconds without a move
_HEARD = {
    topics.OCCUPANCY: msg.Occupancy,
    topics.STOCK: msg.Stock,
    topics.CURRENT_PLAN: msg.CurrentPlan,
    topics.STATUS: msg.PlannerStatus,
    topics.ALLOCATION: msg.Allocation,
}


def buried_count(scenario: Warehouse) -> int:
    return len(buried_loads(with_due_times(scenario, allocate(scenario))))


class Watch(Node):
    """Each method spins until it knows the outcome, and returns what went wrong, or None.

    `with_person`: a fault is staged for someone to clear, and there is no limit to the wait.
    """

    def __init__(self, scenario: Warehouse, alive: Callable[[], bool], with_person: bool) -> None:
        super().__init__("demo")
        self._scenario, self._alive, self._with_person = scenario, alive, with_person
        self._last: dict[str, Any] = {}
        for topic, kind in _HEARD.items():
            self.create_subscription(
                kind, topic, partial(self._last.__setitem__, topic), topics.LATCHED
            )
        self._inject = self.create_client(InjectFault, "warehouse_simulator/inject_fault")
        self._staged = ["abort_loaded", "mend"] if with_person else []
        self._spinner = SingleThreadedExecutor()
        self._spinner.add_node(self)

    def until_moved(self, moves: int) -> str | None:
        return self._until(lambda status: status.moves_done >= moves)

    def until_sorted(self) -> str | None:
        def has_ended(status: msg.PlannerStatus) -> bool:
            run = self._last.get(topics.CURRENT_PLAN)
            rests = status.activity.startswith((Activity.SORTED.value, Activity.STUCK.value))
            return bool(run and run.number == status.plan_number and rests and not status.moves)

        if fault := self._until(has_ended):
            return fault
        needed = {topics.ALLOCATION} if self._scenario.orders else set()
        for topic in (stocks := {topics.OCCUPANCY, topics.STOCK}):
            self._last.pop(topic, None)  # the next one is from after the plan's end
        heard = self._last.keys()
        return self._until(lambda status: bool(stocks & heard) and needed <= heard) or self._judge()

    def _until(self, condition: Callable[[msg.PlannerStatus], bool]) -> str | None:
        done, moved = 0, time.monotonic()
        while self._with_person or time.monotonic() - moved < _PATIENCE:
            self._spinner.spin_once(0.2)
            if not self._alive():
                return "a node has ended"
            if not (status := self._last.get(topics.STATUS)):
                continue
            if status.moves_done != done:
                done, moved = status.moves_done, time.monotonic()
            faults = [each.cause for each in status.moves if each.fault]
            if faults and not self._with_person:
                return str(faults[0])
            if condition(status):
                return None
            if self._staged and (faults or (done and len(self._staged) == 2)):
                self._stage_the_next()
        status = self._last.get(topics.STATUS)
        cause = status.activity if status else "the planner is silent"
        return f"nothing has moved for {_PATIENCE:g} s: {cause}"

    def _stage_the_next(self) -> None:
        self._inject.call_async(InjectFault.Request(fault=self._staged.pop(0)))
        if not self._staged:
            print("A robot has stopped with its load, and a person has put that back.")
            print("Clear the fault on the page, then approve the next plan.", flush=True)

    def _judge(self) -> str | None:
        scenario, last = self._scenario, self._last
        if topics.STOCK in last:
            snapshot = stock_from_msg(last[topics.STOCK])
        else:
            snapshot = occupancy_from_msg(last[topics.OCCUPANCY])
        end = snapshot.warehouse(scenario.layout, Priorities.of(scenario.loads))
        if end.by_id.keys() != scenario.by_id.keys():
            return "a load is in no slot"
        end = replace(scenario, loads=end.loads)
        if scenario.orders:
            told = last[topics.ALLOCATION]
            allocation = list(map(Allocation, told.orders, told.loads))
            short = list(map(Shortage, told.short_orders, told.short_skus, told.short_pallets))
            if faults := allocation_faults(end, allocation, short):
                return faults[0]
            end = with_due_times(end, allocation)
        reason = last[topics.CURRENT_PLAN].plan.reason or "loads are still buried"
        return reason if buried_loads(end) else None
