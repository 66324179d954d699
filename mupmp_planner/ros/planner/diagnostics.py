"""The planner node's entry in /diagnostics."""

from __future__ import annotations

from dataclasses import asdict

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

from .wiring import Wiring


def status(name: str, wiring: Wiring | None, trouble: str) -> DiagnosticStatus:
    """`trouble` is why configuring failed, if it did."""
    result = DiagnosticStatus(name=name, hardware_id="mupmp_planner")
    if wiring is None:
        result.level = DiagnosticStatus.ERROR if trouble else DiagnosticStatus.WARN
        result.message = trouble or "not configured"
        return result
    sorter, settings, now = wiring.sorter, wiring.settings, wiring.now()
    told, seen = sorter.status(now), wiring.inputs.demand_seen
    state = told.text if now else "waiting for /clock"
    if errors := wiring.errors(told):
        result.level, result.message = DiagnosticStatus.ERROR, "; ".join(errors)
    elif warnings := wiring.warnings(told):
        result.level, result.message = DiagnosticStatus.WARN, warnings[0]
    else:
        result.level, result.message = DiagnosticStatus.OK, state
    values = {
        "state": state,
        "why_not_sorting": told.why_not,
        "occupancy_age": told.occupancy_age,
        "occupancy_revision": told.revision,
        "occupancy_trusted": not sorter.stock.distrust(now, settings.occupancy_timeout),
        "fleet_status_age": told.fleet_age,
        "fleet_status_trusted": not sorter.roster.distrust(now, settings.fleet_timeout),
        "priorities_age": None if seen is None else now - seen,
        "last_plan": told.last_plan,
        **asdict(told.counters),
        "misplaced_loads": len(sorter.stock.misplaced),
        "open_faults": len(told.faults),
        "last_fault": wiring.last_fault,
        "requests": len(wiring.service_planner),
    }
    result.values = [KeyValue(key=key, value=_text(value)) for key, value in values.items()]
    return result


def _text(value: object) -> str:
    return "never" if value is None else f"{value:.1f}" if isinstance(value, float) else str(value)
