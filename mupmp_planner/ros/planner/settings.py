"""The planner node's parameters."""

from __future__ import annotations

from dataclasses import dataclass

from ...fleet.settings import Settings, setting


@dataclass(frozen=True)
class NodeSettings(Settings):
    scenario: str = setting("", "The file with the layout; its loads are not read.")
    layout_codes: str = setting("", "For a layout in CSV: paper or slapstack.")
    journal: str = setting(
        "auto", "The file that keeps the moves in hand over a restart; empty for none."
    )
    autostart: bool = setting(True, "Configure and activate at start.", fixed=True)
    max_requests: int = setting(8, "Plan requests that may wait or run at once.", least=1)
    max_time_limit: float = setting(
        300.0, "The most seconds that a plan request may ask for.", least=0.001
    )
