"""When a robot counts as silent, and when its lanes are safe again."""

from __future__ import annotations

from ..inputs import RobotState
from ..settings import Settings
from .assignment import Assignment
from .live_stock import LiveStock
from .roster import STATUS_LAG, Roster

# The most of a timeout that passes between two steps. In a longer gap the clock has jumped or the
# planner has stood still, and neither is the robot's silence.
_STEP_SHARE = 0.25
_USUAL_STEP = 1.0  # seconds; a gap no longer than this always counts


def is_overdue(assignment: Assignment, settings: Settings, now: float, gap: float) -> bool:
    """Whether the robot's next word, or the occupancy after its last, should have come by now.

    `gap` is the time since the step before.
    """
    timeout = settings.confirm_timeout if assignment.driven else settings.robot_timeout
    skipped = max(0.0, gap - max(_STEP_SHARE * timeout, _USUAL_STEP))
    assignment.heard = min(now, assignment.heard + skipped)
    return now - assignment.heard > timeout


def silence_is_over(
    assignment: Assignment, roster: Roster, stock: LiveStock, settings: Settings, now: float
) -> bool:
    """The robot is out of the move, and a report of the stock made since then shows the load."""
    if member := roster.members.get(roster.member(assignment.driver).name):
        away = member.state is RobotState.FREE
    elif assignment.driver:
        away = assignment.lifted  # one that merely drops out of fleet status may be on its way
    else:
        away = assignment.landed or len(roster.free) == len(roster.members)
    if not away or not assignment.accepted or roster.distrust(now, settings.fleet_timeout):
        assignment.away_since = None
        return False
    if assignment.away_since is None or assignment.away_since > now:
        # Soon after a move was sent, FREE may only mean that fleet status lags behind.
        patience = STATUS_LAG if assignment.forgotten else settings.confirm_timeout
        if not assignment.lifted and (roster.seen or 0.0) - assignment.heard < patience:
            return False
        assignment.away_since = now
    return (
        assignment.move.load in stock.floor.loads
        and not stock.distrust(now, settings.occupancy_timeout)
        and assignment.away_since < (stock.seen or 0.0)
    )
