"""Put-away advice on the sorter's live stock. Sorting keeps out of the advised lanes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from ..demand.advice import Advice, Advisor, Promise
from ..warehouse import InputError, Load
from .sorter import Sorter


class PutAwayService:
    """Advises on the stock of `sorter`. An advised load counts as placed for `expiry` seconds."""

    def __init__(self, sorter: Sorter, expiry: float) -> None:
        self.advisor = Advisor(sorter.stock.floor, sorter.settings.issue_rule, expiry)
        self.rates: Mapping[str, float] = {}  # pallets a day by article, as the site states them
        self._sorter = sorter
        self._demand: object = None  # the version and the rates that the advisor has
        sorter.on_cells_changed = self.advisor.stock_changed

    def refresh(self, now: float) -> None:
        """Takes in what has changed by `now`, so that no request has to wait for that."""
        sorter, advisor = self._sorter, self.advisor
        advisor.set_issue(sorter.settings.issue_rule)
        demand = sorter.demand.version, self.rates
        if demand != self._demand:
            self._demand = demand
            sorter.demand.pass_to(advisor)
            advisor.set_rates(self.rates)
        advisor.refresh(now)
        self._keep_sorting_out()

    def advise(self, arrivals: Sequence[Load], now: float, alternatives: int) -> list[Advice]:
        """Returns advice at `now` for each of `arrivals`, with so many `alternatives`.

        It assumes that the loads before each go to their best slots. Raises InputError for a bad
        load; all are checked first, so that leaves no advice behind.
        """
        sorter, stock = self._sorter, self._sorter.stock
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
        held = {cell for move in sorter.reservations.of_moves for cell in move.cells}
        held |= sorter.dispatcher.closed_cells | stock.closed_cells
        advice = [self.advisor.advise(load, now, None, held, alternatives) for load in loads]
        self._keep_sorting_out()
        return advice

    def restore(self, promises: Iterable[Promise]) -> None:
        """Takes over the `promises` from before a restart."""
        self.advisor.restore(promises)
        self._keep_sorting_out()

    def _keep_sorting_out(self) -> None:
        self._sorter.reservations.set_advised(self.advisor.held())
