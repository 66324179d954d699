"""What a source of plans is told, and the live demand and idle period on which it plans."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from datetime import datetime, timezone
from itertools import chain

from ...demand.allocation import Allocation, Shortage
from ...demand.outlook import Outlook
from ...planning import Options
from ...warehouse import Cell, Floor, Order, Slot
from ..commands import StartPlanning
from ..executor import Executor, Reachable
from ..inputs import Priorities, Snapshot
from ..live_stock import Change
from ..plan_run import Assignment, PlanRun, closure
from ..settings import Settings
from ..status import Activity, Doing


class LiveDemand:
    """What must leave, and when: by priorities or by orders, whichever the site has told last."""

    def __init__(self) -> None:
        self.priorities: Priorities | None = None  # empty while orders rule
        self.orders: tuple[Order, ...] | None = None
        self.version = 0  # grows with every change

    def set(self, priorities: Priorities, orders: Sequence[Order] | None = None) -> bool:
        """Returns whether anything has changed."""
        lines = None if orders is None else tuple(orders)
        if (priorities, lines) == (self.priorities, self.orders):
            return False
        self.priorities, self.orders = priorities, lines
        self.version += 1
        return True

    def pass_to(self, outlook: Outlook) -> None:
        if self.orders is not None:
            outlook.set_orders(self.orders)
        elif self.priorities:
            outlook.set_priorities(self.priorities.values, self.priorities.timed)

    def differs(
        self,
        priorities: Priorities,
        orders: Collection[Order],
        floor: Floor,
        loads: Collection[str],
        due_tolerance: float,
    ) -> bool:
        """Whether these loads may now leave in another order than by an earlier demand."""
        if not priorities.same_order(self.priorities or Priorities(), loads, due_tolerance):
            return True
        if not (changed := set(orders).symmetric_difference(self.orders or ())):
            return False
        skus = {floor.loads[name].sku for name in loads if name in floor.loads}
        return any(order.sku in skus or order.load in loads for order in changed)

    def unmatched(self, floor: Floor) -> str | None:
        """A warning if the demand names none of the loads, so that all seem to leave last."""
        if not (loads := floor.loads):
            return None
        if self.orders:
            skus = {order.sku for order in self.orders} - {""}
            named = any(x.load in loads or x.load in floor.elsewhere for x in self.orders)
            if named or any(x.sku in skus for x in chain(loads.values(), floor.elsewhere.values())):
                return None
            return (
                f"none of the {len(loads):,} loads serves an order: the stock has articles such as "
                f"{next(iter(loads.values())).sku!r}, and orders such as {self.orders[0].sku!r}"
            )
        turns = self.priorities.values if self.priorities else {}
        if not turns or any(load in turns for load in loads):
            return None
        return (
            f"none of the {len(loads):,} loads has a priority: occupancy has ids such as "
            f"{next(iter(loads))!r}, and priorities such as {next(iter(turns))!r}"
        )


class IdleTrigger:
    """Measures the present idle period. Any work, by robot or by hand, begins the wait anew."""

    def __init__(self) -> None:
        self.idle_since: float | None = None
        self._disturbed = -math.inf
        self._forced = False

    def update(self, now: float, idle: bool) -> bool:
        """Returns True if an idle period begins now."""
        self._disturbed = min(self._disturbed, now)  # simulated time can jump back
        if not idle:
            self.idle_since, self._forced = None, False
        elif self.idle_since is None or now < self.idle_since:
            self.idle_since = now
            return True
        return False

    def disturb(self, now: float) -> None:
        """Somebody is at work on the floor, though the fleet's idle period goes on."""
        self._disturbed, self._forced = now, False

    def force(self) -> None:
        """Skips the rest of the wait, until the next work."""
        self._forced = self.idle_since is not None

    def due(self, now: float, delay: float) -> bool:
        if self.idle_since is None:
            return False
        return self._forced or now - max(self.idle_since, self._disturbed) >= delay


class PlanSource(ABC):
    """Decides when to plan, and gives the executor its plans. The sorter tells it of changes."""

    def __init__(self, executor: Executor, demand: LiveDemand) -> None:
        self.executor, self.demand = executor, demand
        self.dispatcher = dispatcher = executor.dispatcher
        self.layout = dispatcher.layout
        self.stock, self.roster = dispatcher.stock, dispatcher.roster
        self.planning: StartPlanning | None = None  # the request that a solver works on
        self.outlook: Outlook | None = None  # if it measures the articles' rates for itself
        self.planning_failures = 0  # in a row
        self.trigger = IdleTrigger()
        dispatcher.on_done = self._on_done
        executor.begin_period()

    @property
    def settings(self) -> Settings:
        return self.dispatcher.settings

    @property
    def run(self) -> PlanRun | None:
        return self.executor.run

    @abstractmethod
    def blocked_reason(self, now: float) -> Doing | None:
        """What in the fleet forbids sorting now. Keeps the idle period up to date."""

    @abstractmethod
    def advance(self, now: float, reachable: Reachable) -> Doing:
        """Plans and sends what it can. The inputs are sound, and nothing hinders it."""

    @abstractmethod
    def halt(self, cause: str, now: float) -> None:
        """Drops the plan and the search for one."""

    @abstractmethod
    def on_stock(self, change: Change, foreign: Change, now: float) -> None:
        """`foreign` is the part of the change that our own moves do not explain."""

    @abstractmethod
    def on_demand(self, priorities: Priorities | None, orders: tuple[Order, ...]) -> None:
        """The demand has changed from this one."""

    @abstractmethod
    def on_faults(self, opened: bool, now: float) -> None:
        """Faults have closed lanes, or have `opened` some."""

    @abstractmethod
    def want_plan(self, when: float) -> None:
        """A new plan may differ from the last."""

    @abstractmethod
    def allocation(self) -> tuple[tuple[Allocation, ...], tuple[Shortage, ...]]:
        """Which loads serve the orders, and what is short."""

    @abstractmethod
    def _on_done(self, assignment: Assignment) -> None:
        """Counts the loads that a move has freed."""

    def closed_snapshot(self, more: Iterable[Cell] = ()) -> Snapshot:
        """The latest stock, with the lanes that faults and misplaced loads have closed."""
        snapshot = self.stock.snapshot
        cells = self.dispatcher.closed_cells.union(self.stock.closed_cells, more)
        return replace(snapshot, closed=snapshot.closed | {Slot(row, col, 0) for row, col in cells})

    def closed_because(self) -> dict[Cell, str]:
        """For each cell that is closed though the site has not closed it, why."""
        causes = dict.fromkeys(self.stock.closed_cells, "a load in it is misplaced")
        causes |= self.stock.closures(self.stock.unordered)
        for each in self.dispatcher.faults:
            cause = f"{each.who} has a fault with load {each.move.load!r}"
            causes.update(dict.fromkeys(closure(self.layout, each.move), cause))
        return causes

    def _old_stock(self) -> Doing | None:
        since = self.trigger.idle_since or 0.0
        if self.settings.occupancy_timeout and (self.stock.seen or 0.0) < since:
            return Doing(Activity.WAITING, "waiting for occupancy from after the last work")
        return None

    def request(self, snapshot: Snapshot, options: Options, now: float) -> StartPlanning:
        settings, orders = self.settings, self.demand.orders
        priorities = self.demand.priorities or Priorities()
        options = replace(options, timing=settings.timing, objective=settings.objective)
        if settings.horizon and (orders or priorities.timed):  # a priority has no time
            start = datetime.fromtimestamp(now, timezone.utc)
            options = replace(options, horizon=settings.horizon, now=start)
        terms = settings.due_tolerance, options, orders or (), settings.issue_rule
        return StartPlanning(snapshot, priorities, *terms)
