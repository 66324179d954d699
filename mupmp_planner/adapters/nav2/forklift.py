"""The `Forklift` protocol as calls to Nav2 and to the vehicle's own pick and drop. No ROS here."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from pathlib import Path

from ...dispatch.settings import check_settings, setting
from ...fleet.forklift import ErrorCode, ForkliftError, Job, LoadPlace, Phase, Stop
from ...warehouse import InputError, Pose

# Nav2's actions that a behaviour tree may call to move the truck.
TREE_ACTIONS = (
    *("follow_path", "spin", "backup", "drive_on_heading", "assisted_teleop"),
    *("dock_robot", "undock_robot", "follow_object"),
)
# All the actions that move the truck.
MOTION_ACTIONS = (
    *("navigate_to_pose", "navigate_through_poses", "follow_waypoints", "follow_gps_waypoints"),
    *TREE_ACTIONS,
    "handle_load",
)
WAITING_TREE = Path(__file__).absolute().with_name("wait_and_replan.xml")

_fixed = partial(setting, read_only=True)


@dataclass(frozen=True)
class Settings:
    """The node's parameters, which each field describes. Raises InputError for a bad value."""

    navigation_timeout: float = _fixed(300.0, "Seconds for one drive to a lane.", minimum=0.001)
    handling_timeout: float = _fixed(180.0, "Seconds for one pick or drop.", minimum=0.001)
    server_timeout: float = _fixed(10.0, "Seconds for a server to answer.", minimum=0.001)
    retries: int = _fixed(2, "Further tries of a step that has failed safely.")
    retry_delay: float = _fixed(3.0, "Seconds before each further try.")
    behavior_tree: str = _fixed("", "Nav2's behaviour tree file for empty drives; empty for ours.")
    loaded_behavior_tree: str = _fixed("", "The same for drives with a load.")
    stand_off: float = _fixed(0.0, "Metres behind the access point at which Nav2 hands over.")
    handler_actions: str = _fixed("", "Nav2's actions that handle_load calls, separated by commas.")
    scenario: str = _fixed("", "The planner's file with the layout; only parking needs it.")
    parking_place: int = _fixed(-1, "This robot's, from 0 in the layout; -1: none.", minimum=-1)
    parking_delay: float = _fixed(2.0, "Seconds to wait for another move before going to park.")

    def __post_init__(self) -> None:
        check_settings(self)
        if unknown := [name for name in self.handler_subactions if name not in MOTION_ACTIONS]:
            raise InputError(
                f"parameter handler_actions: {unknown[0]!r} is none of {', '.join(MOTION_ACTIONS)}"
            )

    def tree(self, *, loaded: bool) -> str:
        """Return the tree's file for a `loaded` or empty drive. Nav2's default would spin."""
        return (self.loaded_behavior_tree if loaded else self.behavior_tree) or str(WAITING_TREE)

    @property
    def handler_subactions(self) -> list[str]:
        """The names in `handler_actions`."""
        return self.handler_actions.replace(",", " ").split()


class TaskResult(Enum):
    """How a goal has ended."""

    SUCCEEDED = auto()
    REJECTED = auto()  # also if the server is missing, or may still run our last goal
    FAILED = auto()  # the server aborted the goal
    CANCELED = auto()  # by someone else, a recall or a shutdown, so it is not tried again
    PREEMPTED = auto()  # someone else's goal has the vehicle, and must not be overridden
    TIMED_OUT = auto()  # we canceled it, and the server has confirmed that
    UNKNOWN = auto()  # the server has not said that the goal has ended: the vehicle may be moving


_ERROR_CODES = {
    TaskResult.REJECTED: ErrorCode.NOT_READY,
    TaskResult.PREEMPTED: ErrorCode.NOT_READY,
    TaskResult.TIMED_OUT: ErrorCode.TIMEOUT,
    TaskResult.UNKNOWN: ErrorCode.TIMEOUT,
}


@dataclass(frozen=True)
class TaskReport:
    """What is known after a drive, a pick or a drop."""

    result: TaskResult
    message: str = ""
    on_forks: bool | None = None  # after a failed pick or drop; False: in its slot; None: unknown
    retry: bool = False  # the handler says that it is back at the stand-off pose
    started: bool = True  # False: no server has taken the goal, so it has moved nothing


class Nav2Forklift:
    """A `Forklift` whose steps are goals. Each step raises ForkliftError after its last try.

    `navigate` drives to a pose with a behaviour tree's file, and may stop once `recalled()`.
    `handle` picks or drops a load at a stop. `settings` says how often each is tried.
    """

    def __init__(
        self,
        navigate: Callable[[Pose, str], TaskReport],
        handle: Callable[[Phase, str, Stop], TaskReport],
        settings: Settings,
    ) -> None:
        self._navigate, self._handle, self._settings = navigate, handle, settings
        self.recalled: Callable[[], bool] = lambda: False
        self.idle_since: float | None = None  # when it ended a move, if it has not driven since
        self.stranded = False  # a move has failed with a load on the forks, or perhaps in a lane

    def approach(self, job: Job) -> None:
        """Drive empty to the source of `job`."""
        self.approach_until(job, lambda: False)

    def approach_until(self, job: Job, recalled: Callable[[], bool]) -> bool:
        """Approach `job`, and return whether the vehicle stands because `recalled()` was true."""
        self.recalled, self.idle_since, self.stranded = recalled, None, False
        try:
            self._drive(job.source, loaded=False)
        finally:
            self.recalled = lambda: False
        if stopped := recalled():
            self.idle_since = time.monotonic()
        return stopped

    def pick(self, job: Job) -> None:
        """Have the vehicle's handler pick the load of `job`."""
        self.stranded = True  # until the load is down, or the truck is back without it
        self._handle_load(Phase.PICK, job.load, job.source)

    def carry(self, job: Job) -> None:
        """Drive loaded to the target of `job`."""
        self._drive(job.target, loaded=True)

    def drop(self, job: Job) -> None:
        """Have the vehicle's handler drop the load of `job`."""
        self._handle_load(Phase.DROP, job.load, job.target)
        self.idle_since, self.stranded = time.monotonic(), False

    def _with_retries(
        self, task: Callable[[], TaskReport], safe_to_retry: Callable[[TaskReport], bool]
    ) -> TaskReport:
        report = task()
        for _ in range(self._settings.retries):
            may_retry = report.result is TaskResult.REJECTED or safe_to_retry(report)
            if self.recalled() or not may_retry:
                break
            time.sleep(self._settings.retry_delay)
            report = task()
        return report

    def _drive(self, stop: Stop, *, loaded: bool) -> None:
        pose = stop.aisle_pose.ahead(-self._settings.stand_off)
        report = self._with_retries(
            lambda: self._navigate(pose, self._settings.tree(loaded=loaded)),
            lambda report: report.result in (TaskResult.FAILED, TaskResult.TIMED_OUT),
        )
        stands = report.result not in (TaskResult.UNKNOWN, TaskResult.PREEMPTED)
        if report.result is TaskResult.SUCCEEDED or (stands and self.recalled()):
            return
        code = _ERROR_CODES.get(report.result, ErrorCode.NAVIGATION_FAILED)
        place = LoadPlace.UNKNOWN if report.result is TaskResult.UNKNOWN else None
        raise ForkliftError(code, f"driving to {stop}: {report.message}", place)

    def _handle_load(self, phase: Phase, load: str, stop: Stop) -> None:
        picking = phase is Phase.PICK

        def load_unmoved(report: TaskReport) -> bool:
            return report.retry and report.on_forks is (not picking)

        report = self._with_retries(
            lambda: self._handle(phase, load, stop),
            lambda report: report.result is TaskResult.FAILED and load_unmoved(report),
        )
        if report.result is TaskResult.SUCCEEDED:
            return
        if not report.started or load_unmoved(report):
            place = LoadPlace.AT_SOURCE if picking else LoadPlace.ON_FORKS
        elif report.on_forks:
            place = LoadPlace.ON_FORKS
        elif report.on_forks is False and not picking:
            place = LoadPlace.AT_TARGET
        else:  # AT_SOURCE would tell the planner that the lane is clear of the vehicle
            place = LoadPlace.UNKNOWN
        self.stranded = place is not LoadPlace.AT_SOURCE
        code = ErrorCode.PICK_FAILED if picking else ErrorCode.DROP_FAILED
        message = f"{'picking' if picking else 'dropping'} at {stop}: {report.message}"
        raise ForkliftError(_ERROR_CODES.get(report.result, code), message, place)
