"""A client of one `execute_moves` server that loses sight of no goal, whatever reply is lost."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

from action_msgs.msg import GoalStatus, GoalStatusArray
from action_msgs.srv import CancelGoal
from rclpy.action import ActionClient
from rclpy.action.client import ClientGoalHandle
from rclpy.node import Node
from rclpy.qos import qos_profile_action_status_default
from rclpy.task import Future
from unique_identifier_msgs.msg import UUID

from mupmp_planner.action import ExecuteMoves

from ...dispatch.commands import FLEET_SERVER, FollowMove, SendMove
from ...dispatch.dispatcher import Dispatcher
from ...fleet.forklift import ErrorCode, Job, Phase
from ..conversions.jobs import jobs_to_goal, outcome_from_result
from ..robot_names import LONGEST_NAME, ros_name
from ..topics import publisher_ids

_ENDED = (GoalStatus.STATUS_SUCCEEDED, GoalStatus.STATUS_CANCELED, GoalStatus.STATUS_ABORTED)
_MOST_GOALS = 1000  # kept for one server; the oldest of those that never surfaced is then forgotten


@dataclass
class _Goal:
    handle: ClientGoalHandle  # made before the server answers, since the answer may be lost
    servers: frozenset[bytes]  # those that it may have gone to
    surfaced: bool = False  # the server has shown that it has the goal
    ended: bool = False  # by the server's list of goals
    inherited: bool = False  # it is from before a restart, and the server has not spoken of it
    unwanted: bool = False
    cancel_heard: bool = False


class GoalClient:
    """Tells the dispatcher what comes of each goal. Call `watch` about once a second."""

    def __init__(
        self,
        node: Node,
        action: str,
        dispatcher: Dispatcher,
        now: Callable[[], float],
        changed: Callable[[], None],
    ) -> None:
        self.goals: dict[int, _Goal] = {}  # by ticket, until they have a result
        self._node, self._dispatcher, self._now, self._changed = node, dispatcher, now, changed
        self._client = ActionClient(node, ExecuteMoves, action)
        self._status = node.create_subscription(
            GoalStatusArray,
            f"{action}/_action/status",
            self._on_status,
            qos_profile_action_status_default,
        )
        # The client passes on feedback only for goals that it has sent itself.
        self._feedback = node.create_subscription(
            ExecuteMoves.Impl.FeedbackMessage, f"{action}/_action/feedback", self._on_feedback, 10
        )

    def is_ready(self) -> bool:
        return bool(self._client.server_is_ready())

    def send(self, ticket: int, goal_id: str, job: Job) -> None:
        goal = self._enter(ticket, goal_id)
        sent = self._client.send_goal_async(jobs_to_goal([job]), goal_uuid=goal.handle.goal_id)
        sent.add_done_callback(partial(self._on_answer, ticket))

    def follow(self, ticket: int, goal_id: str) -> None:
        """Takes over a goal from before a restart, and asks for its result."""
        self._enter(ticket, goal_id).inherited = True

    def cancel(self, ticket: int) -> None:
        """Now, or whenever the goal surfaces."""
        if goal := self.goals.get(ticket):
            goal.unwanted = True
            if goal.surfaced and not goal.cancel_heard:
                goal.handle.cancel_goal_async().add_done_callback(partial(_on_cancel, goal))

    def watch(self) -> None:
        """Asks again for what is overdue, and notices a server that has gone or is a new one."""
        if not self.goals:
            return
        ready, servers = self.is_ready(), self._servers()
        for ticket, goal in list(self.goals.items()):
            goal.unwanted |= ticket not in self._dispatcher.assignments
            if not ready:
                self._dispatcher.on_silence(ticket, "its action server has gone")
                continue
            if goal.unwanted:
                self.cancel(ticket)
            goal.servers = goal.servers or servers  # the graph may lag behind the client
            if goal.ended or goal.inherited or not servers <= goal.servers:
                self._ask_for_result(ticket)

    def close(self) -> None:
        self.goals.clear()
        self._node.destroy_subscription(self._status)
        self._node.destroy_subscription(self._feedback)
        self._client.destroy()

    def _enter(self, ticket: int, goal_id: str) -> _Goal:
        if len(self.goals) >= _MOST_GOALS:
            del self.goals[next(iter(self.goals))]
        accepted = ExecuteMoves.Impl.SendGoalService.Response(accepted=True)
        handle = ClientGoalHandle(self._client, UUID(uuid=list(bytes.fromhex(goal_id))), accepted)
        self.goals[ticket] = _Goal(handle, self._servers())
        return self.goals[ticket]

    def _servers(self) -> frozenset[bytes]:
        return publisher_ids(self._node, self._status.topic_name)

    def _on_answer(self, ticket: int, answer: Future) -> None:
        if answer.result().accepted:
            self._surface(ticket)
        elif self.goals.pop(ticket, None):
            self._dispatcher.on_rejected(ticket, self._now())
            self._changed()

    def _on_feedback(self, message: Any) -> None:
        name, feedback = bytes(message.goal_id.uuid), message.feedback
        for ticket in [t for t, x in self.goals.items() if bytes(x.handle.goal_id.uuid) == name]:
            self._surface(ticket)
            phase = Phase(feedback.phase) if feedback.phase in set(Phase) else None
            self._dispatcher.on_feedback(ticket, phase, self._now(), feedback.waiting)
            self._changed()

    def _on_status(self, message: GoalStatusArray) -> None:
        listed = {bytes(x.goal_info.goal_id.uuid): x.status for x in message.status_list}
        for ticket, goal in self.goals.items():
            if status := listed.get(bytes(goal.handle.goal_id.uuid)):
                goal.ended = status in _ENDED
                self._surface(ticket)

    def _surface(self, ticket: int) -> None:
        if (goal := self.goals.get(ticket)) and not goal.surfaced:
            goal.surfaced, goal.inherited = True, False
            if goal.unwanted or ticket not in self._dispatcher.assignments:
                self.cancel(ticket)
            self._dispatcher.on_accepted(ticket, self._now())
            self._ask_for_result(ticket)

    def _ask_for_result(self, ticket: int) -> None:
        asked = self.goals[ticket].handle.get_result_async()
        asked.add_done_callback(partial(self._on_result, ticket))

    def _on_result(self, ticket: int, future: Future) -> None:
        if (goal := self.goals.get(ticket)) is None:
            return
        status, outcome = future.result().status, outcome_from_result(future.result().result)
        if status == GoalStatus.STATUS_UNKNOWN and goal.inherited:
            goal.inherited = False
            if not self._dispatcher.was_accepted(ticket):
                return  # it may have been on its way when the planner ended, and may yet surface
        del self.goals[ticket]
        if status == GoalStatus.STATUS_UNKNOWN:
            self._dispatcher.on_server_restarted(ticket, self._now())
        else:
            code = outcome.code
            if code is ErrorCode.NONE and status != GoalStatus.STATUS_SUCCEEDED:
                code = ErrorCode.INTERNAL  # an abort that leaves the result empty
            place = outcome.load_place
            self._dispatcher.on_result(ticket, code, place, outcome.message, self._now())
        self._changed()


def _on_cancel(goal: _Goal, answer: Future) -> None:
    goal.cancel_heard |= answer.result().return_code != CancelGoal.Response.ERROR_UNKNOWN_GOAL_ID


def action_of(node: Node, robot: str) -> str:
    """The full name of a robot's action. Names that give the same one are the same robot."""
    name = ros_name(robot)[:LONGEST_NAME].rstrip("/")  # fleet status lists no longer one
    return str(node.resolve_topic_name(f"{name}/execute_moves"))


class RobotLinks:
    """An `execute_moves` client for each robot, or for the fleet's one server."""

    def __init__(
        self,
        node: Node,
        dispatcher: Dispatcher,
        now: Callable[[], float],
        changed: Callable[[], None],
    ) -> None:
        self._node, self._dispatcher = node, dispatcher
        self._new = partial(GoalClient, node, dispatcher=dispatcher, now=now, changed=changed)
        self._clients: dict[str, GoalClient] = {}  # by action
        self.actions: dict[str, str] = {}  # by robot

    def keep(self, robots: Iterable[str]) -> None:
        """Have a client for these robots, and for any other that has a goal."""
        self.actions = {robot: self._action(robot) for robot in robots}
        wanted = set(self.actions.values())
        for action in self._clients.keys() - wanted:
            if not self._clients[action].goals:
                self._clients.pop(action).close()
        for action in wanted - self._clients.keys():
            self._clients[action] = self._new(action)

    def watch(self) -> None:
        for client in self._clients.values():
            client.watch()

    def close(self) -> None:
        while self._clients:
            self._clients.popitem()[1].close()

    def reachable(self, robot: str) -> bool:
        return robot in self.actions and self._clients[self.actions[robot]].is_ready()

    def send(self, command: SendMove) -> None:
        job = Job.of(self._dispatcher.layout, command.move)
        self._clients[self.actions[command.robot]].send(command.ticket, command.goal_id, job)

    def follow(self, command: FollowMove) -> None:
        if command.robot or self._dispatcher.settings.fleet_server:
            action = self._action(command.robot)
            if action not in self._clients:
                self._clients[action] = self._new(action)
            self._clients[action].follow(command.ticket, command.goal_id)

    def cancel(self, ticket: int) -> None:
        for client in self._clients.values():
            client.cancel(ticket)

    def _action(self, robot: str) -> str:
        if robot == FLEET_SERVER:
            return str(self._node.resolve_topic_name(self._dispatcher.settings.fleet_server))
        return self.actions.get(robot) or action_of(self._node, robot)
