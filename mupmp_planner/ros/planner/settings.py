"""The planner node's parameters."""

from __future__ import annotations

from dataclasses import dataclass

from ...dispatch.settings import Settings, setting
from ...formats.audit import MIN_BYTES
from ...warehouse import InputError
from ..robot_names import MAX_NAME_LENGTH, ros_name

# Robots move, or move further, if one of these is misspelt or does not reach the node.
SAFETY_PARAMETERS = ("advice_only", "max_moves", "require_approval")
READ_AT_CONFIGURE = (
    "scenario",
    "layout_codes",
    "locations",
    "articles",
    "elsewhere",
    "journal",
    "audit_file",
    "audit_bytes",
)


@dataclass(frozen=True)
class NodeSettings(Settings):
    """The sorter's settings, and those that only the node has. Raises InputError for a bad one."""

    scenario: str = setting("", "The file with the layout; its loads are not read.")
    layout_codes: str = setting("", "For a layout in CSV: paper or slapstack.")
    journal: str = setting(
        "auto", "The SQLite file that keeps the node's state over a restart; empty for none."
    )
    autostart: bool = setting(True, "Configure and activate at start.", read_only=True)
    max_requests: int = setting(8, "Plan requests that may wait or run at once.", minimum=1)
    max_time_limit: float = setting(
        300.0, "The most seconds that a plan request may ask for.", minimum=0.001
    )
    locations: str = setting("", "The table of the site's location codes; empty for none.")
    articles: str = setting(
        "", "The table of the articles' types, limits and holds; empty for none."
    )
    elsewhere: str = setting("", "Location codes outside the bays, such as RACK-*,DOCK-*.")
    audit_file: str = setting(
        "auto", "A copy of the events as lines of JSON; auto: beside the journal, empty: none."
    )
    audit_bytes: int = setting(
        20_000_000, "The most that the audit file and its older half take.", minimum=MIN_BYTES
    )
    advice_expiry: float = setting(
        900.0, "Seconds for which an advised load that has not arrived counts as placed."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        name = self.fleet_server
        if len(name) > MAX_NAME_LENGTH or ros_name(name) != name:
            raise InputError(
                f"fleet_server: {name!r} is not a ROS name such as fleet/execute_moves"
            )
