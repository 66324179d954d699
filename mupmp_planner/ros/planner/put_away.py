"""The service `advise_put_away`. It is quick enough to answer in a callback."""

from __future__ import annotations

from mupmp_planner import msg
from mupmp_planner.srv import AdvisePutAway, PlanMoves

from ...demand.advice import AT_DOCK, Advice
from ...dispatch.sorter import Sorter
from ...fleet.forklift import Stop
from ...warehouse import InputError, Load
from ..conversions.inputs import check_unique, time_to_msg
from ..conversions.jobs import stop_to_message
from ..conversions.stock import goods_from_msg
from .plan_service import refuse
from .wiring import Wiring

MAX_ARRIVALS = 100  # in one request; some lorries' worth, and the node does nothing else meanwhile
MAX_ALTERNATIVES = 20


def serve_advice(
    wiring: Wiring | None, request: AdvisePutAway.Request, response: AdvisePutAway.Response
) -> AdvisePutAway.Response:
    """`wiring` is None while the node is not active."""
    if wiring is None:
        return refuse(response, PlanMoves.Response.NOT_READY, "the node is not active")
    sorter, now = wiring.sorter, wiring.now()
    if stale_reason := sorter.stock_stale_reason(now):
        return refuse(response, PlanMoves.Response.NOT_READY, stale_reason)
    try:
        advice = wiring.put_away.advise(_arrivals(request), now, request.alternatives)
    except InputError as error:
        return refuse(response, PlanMoves.Response.BAD_REQUEST, str(error))
    wiring.step()  # which records the advice before it is given
    if wiring.journal.is_behind:
        for each in advice:
            wiring.put_away.advisor.withdraw(each.load)
        return refuse(response, PlanMoves.Response.NOT_READY, wiring.journal.fault)
    told = sorter.stock.revisions
    response.success, response.session, response.revision = True, told.session, told.revision
    response.advice = [_to_msg(each, sorter) for each in advice]
    return response


def _arrivals(request: AdvisePutAway.Request) -> list[Load]:
    names = [load.id for load in request.loads]
    if len(names) > MAX_ARRIVALS:
        raise InputError(f"loads: {len(names):,} loads, but the limit is {MAX_ARRIVALS}")
    if request.alternatives > MAX_ALTERNATIVES:
        raise InputError(f"alternatives: at most {MAX_ALTERNATIVES}")
    check_unique("loads", names, set(names))
    return [
        Load(x.id, AT_DOCK, None, None, x.locked, not x.unstackable, *goods_from_msg(x))
        for x in request.loads
    ]


def _to_msg(advice: Advice, sorter: Sorter) -> msg.PutAwayAdvice:
    with_poses = not sorter.roster.pose_fault(sorter.layout)
    slots = [
        msg.AdvisedSlot(
            stop=stop_to_message(Stop.of(sorter.layout, x.position, with_poses)),
            location=sorter.codes.code(x.position.slot),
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
