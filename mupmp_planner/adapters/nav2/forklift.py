"""The forklift protocol as calls to Nav2 and to the vehicle's own pick and drop. No ROS here."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from pathlib import Path

from ...dispatch.settings import check_numbers, setting
from ...fleet.forklift import ErrorCode, ForkliftError, Job, LoadPlace, Stop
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

_fixed = partial(setting, fixed=True)


@dataclass(frozen=True)
class Settings:
    navigation_timeout: float = _fixed(300.0, "Seconds for one drive to a lane.", least=0.001)
    handling_timeout: float = _fixed(180.0, "Seconds for one pick or drop.", least=0.001)
    server_timeout: float = _fixed(10.0, "Seconds for a server to answer.", least=0.001)
    retries: int = _fixed(2, "Further tries of a step that has failed safely.")
    retry_delay: float = _fixed(3.0, "Seconds before each further try.")
    behavior_tree: str = _fixed("", "Nav2's behaviour tree file for empty drives; empty for ours.")
    loaded_behavior_tree: str = _fixed("", "The same for drives with a load.")
    stand_off: float = _fixed(0.0, "Metres behind the access point at which Nav2 hands over.")
    handler_actions: str = _fixed("", "Nav2's actions that handle_load calls, separated by commas.")
    scenario: str = _fixed("", "The planner's file with the layout; only parking needs it.")
    parking_place: int = _fixed(
        -1, "This robot's, counted from 0 in the layout; -1: none.", least=-1
    )
    parking_delay: float = _fixed(2.0, "Seconds to wait for another move before going to park.")

    def __post_init__(self) -> None:
        check_numbers(self)
        if unknown := [name for name in self.handler_subactions if name not in MOTION_ACTIONS]:
            raise InputError(
                f"parameter handler_actions: {unknown[0]!r} is none of {', '.join(MOTION_ACTIONS)}"
            )

    def tree(self, *, loaded: bool) -> str:
        """The behaviour tree's file. Never empty, since Nav2's default spins and backs up."""
        return (self.loaded_behavior_tree if loaded else self.behavior_tree) or str(WAITING_TREE)

    @property
    def handler_subactions(self) -> list[str]:
        return self.handler_actions.replace(",", " ").split()


class Ending(Enum):
    SUCCEEDED = auto()
    REFUSED = auto()  # the server is missing, has rejected the goal, or may still run our last one
    FAILED = auto()  # the server aborted the goal
    CANCELED = auto()  # by someone else, so it is not tried again
    PREEMPTED = auto()  # someone else's goal has the vehicle, and must not be overridden
    TIMED_OUT = auto()  # we canceled it, and the server has confirmed that
    LOST = auto()  # the server has not said that the goal has ended: the vehicle may be moving


@dataclass(frozen=True)
class Reply:
    ending: Ending
    message: str = ""
    on_forks: bool | None = None  # after a failed pick or drop; False: in its slot; None: unknown
    retry: bool = False  # the handler says that it is back at the stand-off pose
    started: bool = True  # False: no server has taken the goal, so it has moved nothing


Navigate = Callable[[Pose, str], Reply]  # where to, and with which behaviour tree
Handle = Callable[[bool, str, Stop], Reply]  # whether to pick, the load, and where


class Nav2Forklift:
    def __init__(self, navigate: Navigate, handle: Handle, settings: Settings) -> None:
        self._navigate, self._handle, self._settings = navigate, handle, settings
        self.recalled: Callable[[], bool] = lambda: False  # `navigate` may stop once this is true
        self.done_at: float | None = None  # when it ended a move, if it has not driven since
        self.stranded = False  # a move has failed with a load on the forks, or perhaps in a lane

    def approach(self, job: Job) -> None:
        self.approach_until(job, lambda: False)

    def approach_until(self, job: Job, recalled: Callable[[], bool]) -> bool:
        """True if the vehicle stands, empty, because it was recalled."""
        self.recalled, self.done_at, self.stranded = recalled, None, False
        try:
            self._drive(job.source, loaded=False)
        finally:
            self.recalled = lambda: False
        if stopped := recalled():
            self.done_at = time.monotonic()
        return stopped

    def pick(self, job: Job) -> None:
        self.stranded = True  # until the load is down, or the truck is back without it
        self._work(True, job.load, job.source)

    def carry(self, job: Job) -> None:
        self._drive(job.target, loaded=True)

    def drop(self, job: Job) -> None:
        self._work(False, job.load, job.target)
        self.done_at, self.stranded = time.monotonic(), False

    def _tries(self, step: Callable[[], Reply], again: Callable[[Reply], bool]) -> Reply:
        reply = step()
        for _ in range(self._settings.retries):
            if self.recalled() or (reply.ending is not Ending.REFUSED and not again(reply)):
                break
            time.sleep(self._settings.retry_delay)
            reply = step()
        return reply

    def _drive(self, stop: Stop, *, loaded: bool) -> None:
        pose = stop.aisle_pose.ahead(-self._settings.stand_off)
        reply = self._tries(
            lambda: self._navigate(pose, self._settings.tree(loaded=loaded)),
            lambda reply: reply.ending in (Ending.FAILED, Ending.TIMED_OUT),
        )
        recalled = self.recalled() and reply.ending not in (Ending.LOST, Ending.PREEMPTED)
        if reply.ending is not Ending.SUCCEEDED and not recalled:
            code = _CODES.get(reply.ending, ErrorCode.NAVIGATION_FAILED)
            place = LoadPlace.UNKNOWN if reply.ending is Ending.LOST else None
            raise ForkliftError(code, f"driving to {stop.position}: {reply.message}", place)

    def _work(self, pick: bool, load: str, stop: Stop) -> None:
        def unchanged(reply: Reply) -> bool:
            return reply.retry and reply.on_forks is (not pick)

        reply = self._tries(
            lambda: self._handle(pick, load, stop),
            lambda reply: reply.ending is Ending.FAILED and unchanged(reply),
        )
        if reply.ending is Ending.SUCCEEDED:
            return
        if not reply.started or unchanged(reply):
            place = LoadPlace.AT_SOURCE if pick else LoadPlace.ON_FORKS
        elif reply.on_forks:
            place = LoadPlace.ON_FORKS
        elif reply.on_forks is False and not pick:
            place = LoadPlace.AT_TARGET
        else:  # AT_SOURCE would tell the planner that the lane is clear of the vehicle
            place = LoadPlace.UNKNOWN
        self.stranded = place is not LoadPlace.AT_SOURCE
        failed = ErrorCode.PICK_FAILED if pick else ErrorCode.DROP_FAILED
        what = f"{'picking' if pick else 'dropping'} at {stop.position}: {reply.message}"
        raise ForkliftError(_CODES.get(reply.ending, failed), what, place)


_CODES = {
    Ending.REFUSED: ErrorCode.NOT_READY,
    Ending.PREEMPTED: ErrorCode.NOT_READY,
    Ending.TIMED_OUT: ErrorCode.TIMEOUT,
    Ending.LOST: ErrorCode.TIMEOUT,
}
