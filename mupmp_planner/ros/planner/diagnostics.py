"""The planner node's entry in /diagnostics."""

from __future__ import annotations

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

from ...fleet.dispatch.plan_run import summary
from .wiring import Wiring


def status(name: str, wiring: Wiring | None, trouble: str) -> DiagnosticStatus:
    """`trouble` is why configuring failed, if it did."""
    result = DiagnosticStatus(name=name, hardware_id="mupmp_planner")
    if wiring is None:
        result.level = DiagnosticStatus.ERROR if trouble else DiagnosticStatus.WARN
        result.message = trouble or "not configured"
        return result
    sorter, now = wiring.sorter, wiring.now()
    state = sorter.activity if wiring.active else "inactive"
    if not now:
        state = "waiting for /clock"
    errors = [f"{each.robot}, {each}: {each.cause}" for each in sorter.dispatcher.faults]
    errors += [f"{feed.topic}: {feed.fault}" for feed in wiring.feeds if feed.fault]
    if wiring.journal_fault or sorter.planning_failures:
        errors.append(wiring.journal_fault or wiring.last_fault)
    warning = sorter.lacks(now) or sorter.roster.doubt(now, wiring.settings.fleet_timeout)
    warning = warning or sorter.unmatched() or wiring.unserved()
    if errors:
        result.level, result.message = DiagnosticStatus.ERROR, "; ".join(errors)
    elif warning:
        result.level, result.message = DiagnosticStatus.WARN, warning
    else:
        result.level, result.message = DiagnosticStatus.OK, state

    def age(seen: float | None) -> str:
        return "never" if seen is None else f"{now - seen:.1f}"

    values = {
        "state": state,
        "occupancy_age": age(sorter.stock.seen),
        "occupancy_revision": sorter.stock.snapshot.revision,
        "fleet_status_age": age(sorter.roster.seen),
        "priorities_age": age(wiring.priorities_seen),
        "last_plan": summary(sorter.run.plan) if sorter.run else "",
        "moves_done": sorter.dispatcher.moves_done,
        "open_faults": len(sorter.dispatcher.faults),
        "last_fault": wiring.last_fault,
        "requests": len(wiring.advisor),
    }
    result.values = [KeyValue(key=key, value=str(value)) for key, value in values.items()]
    return result
