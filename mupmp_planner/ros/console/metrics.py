"""The metrics for Prometheus. One that is not known now is left out, and never repeated."""

from __future__ import annotations

from prometheus_client import CollectorRegistry, Counter, Gauge, disable_created_metrics
from prometheus_client.exposition import generate_latest

from . import conversions
from .board import Board

disable_created_metrics()  # the counters are as old as the journal, not as this process

_COUNTERS = {  # by their names in the status
    "moves_done": "Moves that have ended with the load at its target.",
    "moves_failed": "Moves that were rejected or aborted, or whose robot fell silent.",
    "moves_cancelled": "Moves that have ended with the load in its slot.",
    "loads_freed": "Buried loads that sorting has freed.",
    "robot_seconds": "Time that robots have spent on sorting.",
}


def exposition(board: Board) -> bytes:
    """Return the metrics of `board` in Prometheus's text format."""
    registry = CollectorRegistry()

    def gauge(name: str, value: float | None, meaning: str) -> None:
        if value is not None:
            Gauge(f"mupmp_{name}", meaning, registry=registry).set(value)

    failed = Gauge("mupmp_check_failed", "1 if it fails /health.", ["check"], registry=registry)
    for name, cause in board.checks().items():
        failed.labels(name).set(bool(cause))
    if wms := board.connector:
        gauge("wms_warning", wms.level == "warning", "1 if the connector warns.")
        gauge("wms_export_age_seconds", wms.export_age_seconds, "Age of the WMS's last export.")
        gauge("wms_bookings_waiting", wms.bookings_waiting, "Moves that are not yet booked.")
        gauge("wms_bookings_refused", wms.bookings_refused, "Moves that the WMS has refused.")
        gauge("wms_moves_not_shown", wms.moves_not_shown, "Booked moves that exports lack.")
    if not board.checks()["planner"]:
        status = conversions.status(board.status, connector=None)
        for name, meaning in _COUNTERS.items():
            Counter(f"mupmp_{name}", meaning, registry=registry).inc(getattr(status, name))
        gauge("sorting", status.sorting, "1 if a robot drives a move.")
        gauge("paused", status.paused, "1 if an operator has paused sorting.")
        gauge("awaiting_approval", status.awaiting_approval, "1 if moves wait for approval.")
        gauge("open_faults", sum(bool(x.fault) for x in status.moves), "Faults that close lanes.")
        gauge("warnings", len(status.warnings), "The planner's warnings.")
        gauge("stock_age_seconds", status.stock_age, "Since the stock was last true.")
        gauge("demand_age_seconds", status.demand_age, "Since orders or priorities were last true.")
        gauge("fleet_status_age_seconds", status.fleet_status_age, "Since that was last true.")
    return generate_latest(registry)
