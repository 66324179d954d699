"""Jobs and their outcomes, to and from the messages of the `execute_moves` action."""

from __future__ import annotations

import math
from collections.abc import Iterable

from geometry_msgs.msg import Pose as PoseMessage

from mupmp_planner import msg
from mupmp_planner.action import ExecuteMoves

from ...fleet.forklift import ErrorCode, Job, LoadPlace, Stop
from ...fleet.jobs import Outcome
from ...warehouse import InputError, Pose, Position, Side

FRAME = "map"

_SIDES = {getattr(msg.Position, side.name): side for side in Side}


def pose_to_msg(pose: Pose) -> PoseMessage:
    """Return the message for `pose`, which lies in the plane of the floor."""
    message = PoseMessage()
    message.position.x, message.position.y = float(pose.x), float(pose.y)
    message.orientation.z, message.orientation.w = math.sin(pose.yaw / 2), math.cos(pose.yaw / 2)
    return message


def pose_from_msg(message: PoseMessage, place: str = "pose") -> Pose:
    """Return the planar pose of `message`. Raises InputError, which names `place`."""
    q = message.orientation
    yaw = math.atan2(2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z)
    pose = Pose(message.position.x, message.position.y, yaw)
    if not all(map(math.isfinite, pose)):
        raise InputError(f"{place}: position and orientation must be finite numbers")
    return pose


def position_to_msg(position: Position) -> msg.Position:
    """Return the message for `position`."""
    row, col, tier, side = position
    return msg.Position(row=row, col=col, tier=tier, side=getattr(msg.Position, side.name))


def position_from_msg(message: msg.Position, place: str = "position") -> Position:
    """Return the position of `message`. Raises InputError, which names `place`."""
    if message.side not in _SIDES:
        raise InputError(f"{place}.side: must be from 1 (north) to 4 (west), not {message.side}")
    return Position(message.row, message.col, message.tier, _SIDES[message.side])


def stop_to_msg(stop: Stop) -> msg.Stop:
    """Return the message for `stop`."""
    return msg.Stop(
        position=position_to_msg(stop.position),
        aisle_pose=pose_to_msg(stop.aisle_pose),
        slot_pose=pose_to_msg(stop.slot_pose),
        fork_height=float(stop.fork_height),
        name=stop.name,
    )


def _stop_from_msg(message: msg.Stop, place: str) -> Stop:
    if not 0 <= message.fork_height < math.inf:
        raise InputError(f"{place}.fork_height: must be 0 m or more, not {message.fork_height}")
    return Stop(
        position_from_msg(message.position, f"{place}.position"),
        pose_from_msg(message.aisle_pose, f"{place}.aisle_pose"),
        pose_from_msg(message.slot_pose, f"{place}.slot_pose"),
        message.fork_height,
        message.name,
    )


def job_to_msg(job: Job) -> msg.Job:
    """Return the message for `job`."""
    return msg.Job(load=job.load, source=stop_to_msg(job.source), target=stop_to_msg(job.target))


def _job_from_msg(message: msg.Job, place: str) -> Job:
    if not message.load:
        raise InputError(f"{place}.load: the id is empty")
    return Job(
        message.load,
        _stop_from_msg(message.source, f"{place}.source"),
        _stop_from_msg(message.target, f"{place}.target"),
    )


def jobs_to_goal(jobs: Iterable[Job]) -> ExecuteMoves.Goal:
    """Return the goal that has a robot do `jobs` in their order."""
    return ExecuteMoves.Goal(moves=[job_to_msg(job) for job in jobs])


def jobs_from_goal(goal: ExecuteMoves.Goal) -> list[Job]:
    """Return the jobs of `goal`. Raises InputError, which names the bad field."""
    return [_job_from_msg(move, f"moves[{index}]") for index, move in enumerate(goal.moves)]


def outcome_to_result(outcome: Outcome) -> ExecuteMoves.Result:
    """Return the action's result for `outcome`."""
    return ExecuteMoves.Result(
        moves_done=outcome.moves_done,
        load=outcome.load,
        load_place=int(outcome.load_place),
        error_code=int(outcome.code),
        error_msg=outcome.message,
    )


def outcome_from_result(result: ExecuteMoves.Result) -> Outcome:
    """Return the outcome of `result`. An unknown code is INTERNAL, and such a place UNKNOWN."""
    code, place = result.error_code, result.load_place
    return Outcome(
        moves_done=result.moves_done,
        code=ErrorCode(code) if code in set(ErrorCode) else ErrorCode.INTERNAL,
        load_place=LoadPlace(place) if place in set(LoadPlace) else LoadPlace.UNKNOWN,
        load=result.load,
        message=result.error_msg,
    )
