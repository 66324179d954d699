"""Put-away advice on the sorter's live stock. It is quick enough to answer in a callback."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from mupmp_planner import msg
from mupmp_planner.srv import AdvisePutAway, PlanMoves

from ...demand.advice import AT_DOCK, Advice, Advisor
from ...fleet.dispatch.sorter import Sorter
from ...fleet.forklift import Stop
from ...warehouse import Cell, InputError, Load
from ..conversions.inputs import check_unique, time_to_msg
from ..conversions.jobs import stop_to_message
from ..conversions.stock import goods_from_msg

MAX_ARRIVALS = 100  # in one request; some lorries' worth, and the node does nothing else meanwhile
MAX_ALTERNATIVES = 20

Response = AdvisePutAway.Response


class PutAwayDesk:
    def __init__(
        self, sorter: Sorter, rates: Callable[[], Mapping[str, float]], expiry: float
    ) -> None:
        self.expiry = expiry  # seconds
        self._sorter, self._rates = sorter, rates
        self._advisor = Advisor(sorter.stock.floor, sorter.settings.issue_rule, expiry)
        self._demand: object = None
        sorter.on_stock_cells = lambda cells: self._advisor.stock_changed(cells)

    def refresh(self, now: float) -> None:
        """Takes in what has changed, so that no request has to wait for that."""
        sorter, advisor = self._sorter, self._advisor
        if (issue := sorter.settings.issue_rule) is not advisor.index.issue:
            self._advisor = advisor = Advisor(sorter.stock.floor, issue)
        if self._demand != (demand := (advisor, sorter.demand.version, self._rates())):
            self._demand = demand
            sorter.demand.pass_to(advisor)
            advisor.set_rates(self._rates())
        advisor.expiry = self.expiry
        advisor.refresh(now)
        sorter.keep_out(frozenset(advisor.held()), now)

    def serve(self, request: AdvisePutAway.Request, response: Response, now: float) -> Response:
        sorter = self._sorter
        if distrust := sorter.stock.distrust(now, sorter.settings.occupancy_timeout):
            response.error_code, response.message = PlanMoves.Response.NOT_READY, distrust
            return response
        try:
            loads = [sorter.stock.completed(load, now) for load in self._arrivals(request)]
            self.refresh(now)
            self._advisor.check_types(loads)
            held, count = self._held(), request.alternatives
            advice = [self._advisor.advise(load, now, None, held, count) for load in loads]
        except InputError as error:
            response.error_code, response.message = PlanMoves.Response.BAD_REQUEST, str(error)
            return response
        sorter.keep_out(frozenset(self._advisor.held()), now)
        told = sorter.stock.revisions
        response.success, response.session, response.revision = True, told.session, told.revision
        response.advice = [self._to_msg(each) for each in advice]
        return response

    def _arrivals(self, request: AdvisePutAway.Request) -> list[Load]:
        """All are checked first, since a request that is refused must leave no advice behind."""
        names = [load.id for load in request.loads]
        if len(names) > MAX_ARRIVALS:
            raise InputError(f"loads: {len(names):,} loads, but the limit is {MAX_ARRIVALS}")
        if request.alternatives > MAX_ALTERNATIVES:
            raise InputError(f"alternatives: at most {MAX_ALTERNATIVES}")
        check_unique("loads", names, set(names))
        for index, name in enumerate(names):
            if not name:
                raise InputError(f"loads[{index}]: the id is empty")
            if known := self._sorter.stock.floor.loads.get(name):
                raise InputError(f"loads[{index}]: {name!r} is in stock already, at {known.slot}")
        return [
            Load(x.id, AT_DOCK, None, None, x.locked, not x.unstackable, *goods_from_msg(x))
            for x in request.loads
        ]

    def _held(self) -> set[Cell]:
        """The lanes that sorting holds or has closed."""
        sorter = self._sorter
        held = {cell for each in sorter.reservations.ours for cell in each.cells}
        return held | sorter.dispatcher.closed_cells | sorter.stock.closed_cells

    def _to_msg(self, advice: Advice) -> msg.PutAwayAdvice:
        layout, codes = self._sorter.layout, self._sorter.codes
        with_poses = not self._sorter.roster.pose_fault(layout)
        slots = [
            msg.AdvisedSlot(
                stop=stop_to_message(Stop.of(layout, x.position, with_poses)),
                location=codes.code(x.position.slot),
                reason=x.reason,
            )
            for x in advice.choices
        ]
        return msg.PutAwayAdvice(
            load=advice.load,
            slots=slots,
            reason="" if slots else advice.reason,
            expires=time_to_msg(advice.expires),
        )
