"""What the two modes of sorting share: their interface, the live demand and the idle timer."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timezone
from itertools import chain

from ..demand.allocation import Allocation, Shortage
from ..demand.tracker import StockTracker
from ..planning import Options
from ..warehouse import Cell, Floor, Order, Slot
from ..warehouse.sealing import ways_to_free_slots
from .commands import StartPlanning
from .executor import Executor, Reachable
from .inputs import Priorities, Snapshot
from .live_stock import FloorChange
from .plan_run import Assignment, PlanRun, cells_to_close
from .settings import Settings
from .status import Activity, SorterState


class LiveDemand:
    """What must leave, and when: by priorities or by orders, whichever the site has sent last."""

    def __init__(self) -> None:
        self.priorities: Priorities | None = None  # empty while there are orders
        self.orders: tuple[Order, ...] | None = None
        self.version = 0  # grows with every change

    def set(self, priorities: Priorities, orders: Sequence[Order] | None) -> bool:
        """Replaces the `priorities` and `orders`. Returns whether they have changed."""
        lines = None if orders is None else tuple(orders)
        if (priorities, lines) == (self.priorities, self.orders):
            return False
        self.priorities, self.orders = priorities, lines
        self.version += 1
        return True

    def pass_to(self, tracker: StockTracker) -> None:
        """Gives the demand to `tracker`, which is a rolling planner or an advisor."""
        if self.orders is not None:
            tracker.set_orders(self.orders)
        elif self.priorities:
            tracker.set_priorities(self.priorities.values, self.priorities.timed)

    def mismatch_warning(self, floor: Floor) -> str | None:
        """Returns a warning if the demand names no load of `floor`, so that all leave last."""
        loads = floor.loads
        if not loads:
            return None
        if self.orders:
            skus = {order.sku for order in self.orders} - {""}
            if any(order.load in loads or order.load in floor.elsewhere for order in self.orders):
                return None
            if any(load.sku in skus for load in chain(loads.values(), floor.elsewhere.values())):
                return None
            return (
                f"none of the {len(loads):,} loads serves an order: the stock has articles such as "
                f"{next(iter(loads.values())).sku!r}, and orders such as {self.orders[0].sku!r}"
            )
        priorities = self.priorities.values if self.priorities else {}
        if not priorities or any(name in priorities for name in loads):
            return None
        return (
            f"none of the {len(loads):,} loads has a priority: occupancy has ids such as "
            f"{next(iter(loads))!r}, and priorities such as {next(iter(priorities))!r}"
        )


class IdleTimer:
    """Measures the wait before sorting. Any work, by robot or by hand, begins it anew."""

    def __init__(self) -> None:
        self.idle_since: float | None = None  # None while the fleet is not idle
        self._restarted_at = -math.inf
        self._skipped = False

    def update(self, now: float, *, idle: bool) -> bool:
        """Notes whether the fleet is `idle` at `now`. Returns whether an idle period begins."""
        self._restarted_at = min(self._restarted_at, now)  # simulated time can jump back
        if not idle:
            self.idle_since, self._skipped = None, False
        elif self.idle_since is None or now < self.idle_since:
            self.idle_since = now
            return True
        return False

    def restart(self, now: float) -> None:
        """Begins the wait anew at `now`, though the fleet's idle period goes on."""
        self._restarted_at, self._skipped = now, False

    def skip(self) -> None:
        """Skips the rest of the wait, until the next work."""
        self._skipped = self.idle_since is not None

    def has_elapsed(self, now: float, delay: float) -> bool:
        """Returns whether the wait of `delay` seconds is over at `now`."""
        if self.idle_since is None:
            return False
        return self._skipped or now - max(self.idle_since, self._restarted_at) >= delay


class PlanSource(ABC):
    """Decides when to plan for `demand`, and gives `executor` the plans."""

    def __init__(self, executor: Executor, demand: LiveDemand) -> None:
        self.executor, self.demand = executor, demand
        self.dispatcher = dispatcher = executor.dispatcher
        self.layout, self.stock, self.roster = (
            dispatcher.layout,
            dispatcher.stock,
            dispatcher.roster,
        )
        self.planning: StartPlanning | None = None  # the request that a solver works on
        self.planning_failures = 0  # in a row
        self.tracker: StockTracker | None = None  # if it measures the articles' rates for itself
        self.idle_timer = IdleTimer()
        dispatcher.on_done = self._on_move_done
        executor.renew_budget()

    @property
    def settings(self) -> Settings:
        """The settings in force."""
        return self.dispatcher.settings

    @property
    def run(self) -> PlanRun | None:
        """The plan in force, or else the last one."""
        return self.executor.run

    @abstractmethod
    def check_fleet(self, now: float) -> SorterState | None:
        """Yields to the fleet's own work at `now`. Returns why that forbids sorting, or None."""

    @abstractmethod
    def advance(self, now: float, reachable: Reachable) -> SorterState:
        """Plans and sends moves to `reachable` robots at `now`, when nothing forbids sorting."""

    @abstractmethod
    def halt(self, cause: str, now: float) -> None:
        """Drops the plan and the search for one at `now`, because of `cause`."""

    @abstractmethod
    def on_stock(self, change: FloorChange, foreign: FloorChange, now: float) -> None:
        """Takes a `change` at `now`, of which our own moves do not explain the part `foreign`."""

    @abstractmethod
    def on_demand(self, old_priorities: Priorities | None, old_orders: tuple[Order, ...]) -> None:
        """Notes that the demand has changed from `old_priorities` and `old_orders`."""

    @abstractmethod
    def on_faults(self, now: float, *, opened: bool) -> None:
        """Notes at `now` that faults have closed lanes, or that some have `opened`."""

    @abstractmethod
    def request_replan(self, when: float) -> None:
        """Asks for a new plan from the time `when`."""

    @abstractmethod
    def allocation(self) -> tuple[tuple[Allocation, ...], tuple[Shortage, ...]]:
        """Returns which loads serve the orders, and what is short."""

    @abstractmethod
    def _on_move_done(self, assignment: Assignment) -> None:
        """Counts the loads that a move has freed."""

    def closed_snapshot(self, more: Iterable[Cell] = ()) -> Snapshot:
        """Returns the latest stock, with the lanes of faults and bad pallets and `more` closed."""
        snapshot = self.stock.snapshot
        cells = self.dispatcher.closed_cells.union(self.stock.closed_cells, more)
        return replace(snapshot, closed=snapshot.closed | {Slot(row, col, 0) for row, col in cells})

    def closed_because(self, more: Mapping[Cell, str] = {}) -> dict[Cell, str]:
        """Returns the cause for each cell that the sorter closes for a plan, with those of `more`.

        They will open again, so a way to their free slots is closed with them.
        """
        causes = dict(more) | dict.fromkeys(self.stock.closed_cells, "a load in it is misplaced")
        causes |= self.stock.closures(self.stock.unordered)
        for each in self.dispatcher.faults:
            cause = f"{each.driver_text} has a fault with load {each.move.load!r}"
            causes |= dict.fromkeys(cells_to_close(self.layout, each.move), cause)
        ways = ways_to_free_slots(self.stock.floor, causes)
        return causes | dict.fromkeys(ways, "it leads to free slots that are closed for a while")

    def request(self, snapshot: Snapshot, options: Options, now: float) -> StartPlanning:
        """Returns a request to plan `snapshot` at `now`, with the settings added to `options`."""
        settings, orders = self.settings, self.demand.orders or ()
        priorities = self.demand.priorities or Priorities()
        options = replace(options, timing=settings.timing, objective=settings.objective)
        if settings.horizon and (orders or priorities.timed):  # a priority has no time
            start = datetime.fromtimestamp(now, timezone.utc)
            options = replace(options, horizon=settings.horizon, now=start)
        return StartPlanning(
            snapshot, priorities, settings.due_tolerance, options, orders, settings.issue_rule
        )

    def _wait_for_newer_stock(self, unseen_until: float) -> SorterState | None:
        """Work until that time may have changed lanes that no reservation has named."""
        if self.dispatcher.stock_timeout and (self.stock.valid_at or 0.0) < unseen_until:
            return SorterState(Activity.WAITING, "waiting for occupancy from after the last work")
        return None
