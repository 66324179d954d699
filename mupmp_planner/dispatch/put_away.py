"""Put-away advice on the sorter's live stock. Sorting keeps out of the advised lanes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from ..demand.advice import Advice, Advisor, Promise
from ..warehouse import Cell, InputError, Load
from .sorter import Sorter


class PutAwayDesk:
    def __init__(self, sorter: Sorter, expiry: float) -> None:
        """`expiry` is the seconds for which an advised load counts as placed."""
        self.advisor = Advisor(sorter.stock.floor, sorter.settings.issue_rule, expiry)
        self.rates: Mapping[str, float] = {}  # pallets a day by article, as the site states them
        self._sorter = sorter
        self._demand: object = None
        sorter.on_stock_cells = self.advisor.stock_changed

    def refresh(self, now: float) -> None:
        """Takes in what has changed, so that no request has to wait for that."""
        sorter, advisor = self._sorter, self.advisor
        advisor.set_issue(sorter.settings.issue_rule)
        if self._demand != (demand := (sorter.demand.version, self.rates)):
            self._demand = demand
            sorter.demand.pass_to(advisor)
            advisor.set_rates(self.rates)
        advisor.refresh(now)
        self._keep_sorting_out(now)

    def advise(self, arrivals: Sequence[Load], now: float, alternatives: int) -> list[Advice]:
        """Advice for each load, given that those before it go to their best slots.

        Raises InputError for a bad load. All are checked first, so that leaves no advice behind.
        """
        stock = self._sorter.stock
        for index, load in enumerate(arrivals):
            if not load.id:
                raise InputError(f"loads[{index}]: the id is empty")
            if known := stock.floor.loads.get(load.id):
                raise InputError(
                    f"loads[{index}]: {load.id!r} is in stock already, at {known.slot}"
                )
        loads = [stock.completed(load, now) for load in arrivals]
        self.refresh(now)
        self.advisor.check_types(loads)
        held = self._held()
        advice = [self.advisor.advise(load, now, None, held, alternatives) for load in loads]
        self._keep_sorting_out(now)
        return advice

    def restore(self, promises: Iterable[Promise], now: float) -> None:
        """Takes over the advice from before a restart."""
        self.advisor.restore(promises)
        self._keep_sorting_out(now)

    def _keep_sorting_out(self, now: float) -> None:
        self._sorter.keep_out(frozenset(self.advisor.held()), now)

    def _held(self) -> set[Cell]:
        """The lanes that sorting holds or has closed."""
        sorter = self._sorter
        held = {cell for each in sorter.reservations.ours for cell in each.cells}
        return held | sorter.dispatcher.closed_cells | sorter.stock.closed_cells
