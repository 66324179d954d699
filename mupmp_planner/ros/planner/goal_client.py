"""Clients of the robots' `execute_moves` actions that keep track of a goal if replies are lost."""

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
from ..robot_names import MAX_NAME_LENGTH, ros_name
from ..topics import publisher_ids

_ENDED = (GoalStatus.STATUS_SUCCEEDED, GoalStatus.STATUS_CANCELED, GoalStatus.STATUS_ABORTED)
_MAX_GOALS = 1000  # kept for one server; beyond that, the oldest unanswered one is forgotten


def action_of(node: Node, robot: str) -> str:
    """Return the full name of the action of `robot`, as `node` resolves it.

    Names that give the same action are the same robot.
    """
    name = ros_name(robot)[:MAX_NAME_LENGTH].rstrip("/")  # fleet status lists no longer one
    return str(node.resolve_topic_name(f"{name}/execute_moves"))


class _Connection:
    """The client's end of one action."""

    def __init__(
        self,
        node: Node,
        action: str,
        on_status: Callable[[GoalStatusArray], None],
        on_feedback: Callable[[Any], None],
    ) -> None:
        self._node = node
        self.client = ActionClient(node, ExecuteMoves, action)
        # rclpy's client passes on status and feedback only for goals whose reply it has received.
        self._status = node.create_subscription(
            GoalStatusArray,
            f"{action}/_action/status",
            on_status,
            qos_profile_action_status_default,
        )
        self._feedback = node.create_subscription(
            ExecuteMoves.Impl.FeedbackMessage, f"{action}/_action/feedback", on_feedback, 10
        )

    def server_ids(self) -> frozenset[bytes]:
        return publisher_ids(self._node, self._status.topic_name)

    def close(self) -> None:
        self._node.destroy_subscription(self._status)
        self._node.destroy_subscription(self._feedback)
        self.client.destroy()


@dataclass
class _Goal:
    action: str
    handle: ClientGoalHandle  # made before the server replies, since the reply may be lost
    servers: frozenset[bytes]  # the ids of those that it may have gone to
    acknowledged: bool = False  # by the server's reply, its feedback or its list of goals
    ended: bool = False  # according to the server's list of goals
    inherited: bool = False  # sent before a restart, and not yet mentioned by the server
    cancel_wanted: bool = False
    cancel_acknowledged: bool = False


class RobotClients:
    """An action client of `node` for each robot, or for the fleet's one server.

    What comes of each goal goes to `dispatcher`, with the time that `now` gives, and `on_change`
    is called afterwards.
    """

    def __init__(
        self,
        node: Node,
        dispatcher: Dispatcher,
        now: Callable[[], float],
        on_change: Callable[[], None],
    ) -> None:
        self.actions: dict[str, str] = {}  # by robot
        self._node, self._dispatcher = node, dispatcher
        self._now, self._on_change = now, on_change
        self._connections: dict[str, _Connection] = {}  # by action
        self._goals: dict[int, _Goal] = {}  # by ticket, until they have a result

    def connect(self, robots: Iterable[str]) -> None:
        """Have a client for each of `robots`, and for no other robot unless it has a goal."""
        self.actions = {robot: self._action(robot) for robot in robots}
        wanted = {*self.actions.values(), *(goal.action for goal in self._goals.values())}
        for action in self._connections.keys() - wanted:
            self._connections.pop(action).close()
        for action in wanted:
            self._connection(action)

    def reachable(self, robot: str) -> bool:
        """Return whether the action server of `robot` is there."""
        action = self.actions.get(robot)
        return bool(action and self._connections[action].client.server_is_ready())

    def send(self, command: SendMove) -> None:
        """Send the move of `command` as a goal."""
        request = jobs_to_goal([Job.of(self._dispatcher.layout, command.move)])
        goal = self._add_goal(command)
        client = self._connections[goal.action].client
        reply = client.send_goal_async(request, goal_uuid=goal.handle.goal_id)
        reply.add_done_callback(partial(self._on_goal_reply, command.ticket))

    def follow(self, command: FollowMove) -> None:
        """Take over the goal of `command`, which was sent before a restart."""
        if command.robot or self._dispatcher.settings.fleet_server:
            self._add_goal(command).inherited = True

    def cancel(self, ticket: int) -> None:
        """Cancel the goal of `ticket` now, or as soon as its server acknowledges it."""
        if goal := self._goals.get(ticket):
            goal.cancel_wanted = True
            if goal.acknowledged and not goal.cancel_acknowledged:
                goal.handle.cancel_goal_async().add_done_callback(partial(_on_cancel_reply, goal))

    def check_goals(self) -> None:
        """Repeat overdue requests, and notice servers that have gone or restarted.

        Call it about once a second.
        """
        for ticket, goal in list(self._goals.items()):
            connection = self._connections[goal.action]
            if ticket not in self._dispatcher.assignments:
                goal.cancel_wanted = True
            if not connection.client.server_is_ready():
                self._dispatcher.on_silence(ticket, "its action server has gone")
                continue
            if goal.cancel_wanted:
                self.cancel(ticket)
            servers = connection.server_ids()
            goal.servers = goal.servers or servers  # the ROS graph may lag behind the client
            server_restarted = not servers <= goal.servers
            if goal.ended or goal.inherited or server_restarted:
                self._request_result(ticket)

    def close(self) -> None:
        """Destroy the clients. Their goals are not cancelled."""
        self._goals.clear()
        self.connect(())

    def _action(self, robot: str) -> str:
        if robot == FLEET_SERVER:
            return str(self._node.resolve_topic_name(self._dispatcher.settings.fleet_server))
        return self.actions.get(robot) or action_of(self._node, robot)

    def _connection(self, action: str) -> _Connection:
        if action not in self._connections:
            on_status = partial(self._on_status, action)
            on_feedback = partial(self._on_feedback, action)
            self._connections[action] = _Connection(self._node, action, on_status, on_feedback)
        return self._connections[action]

    def _tickets(self, action: str) -> dict[bytes, int]:
        """Return the tickets of the goals of one action by their ids, the oldest first."""
        goals = self._goals.items()
        return {bytes(x.handle.goal_id.uuid): ticket for ticket, x in goals if x.action == action}

    def _add_goal(self, command: SendMove | FollowMove) -> _Goal:
        action = self._action(command.robot)
        tickets = list(self._tickets(action).values())
        if len(tickets) >= _MAX_GOALS:
            del self._goals[tickets[0]]
        connection = self._connection(action)
        goal_id = UUID(uuid=list(bytes.fromhex(command.goal_id)))
        accepted = ExecuteMoves.Impl.SendGoalService.Response(accepted=True)
        handle = ClientGoalHandle(connection.client, goal_id, accepted)
        self._goals[command.ticket] = _Goal(action, handle, connection.server_ids())
        return self._goals[command.ticket]

    def _on_goal_reply(self, ticket: int, reply: Future) -> None:
        if reply.result().accepted:
            self._acknowledge(ticket)
        elif self._goals.pop(ticket, None):
            self._dispatcher.on_rejected(ticket, self._now())
            self._on_change()

    def _on_feedback(self, action: str, message: Any) -> None:
        ticket, feedback = self._tickets(action).get(bytes(message.goal_id.uuid)), message.feedback
        if ticket is not None:
            self._acknowledge(ticket)
            phase = Phase(feedback.phase) if feedback.phase in set(Phase) else None
            self._dispatcher.on_feedback(ticket, phase, self._now(), feedback.waiting)
            self._on_change()

    def _on_status(self, action: str, message: GoalStatusArray) -> None:
        listed = {bytes(x.goal_info.goal_id.uuid): x.status for x in message.status_list}
        for goal_id, ticket in self._tickets(action).items():
            if status := listed.get(goal_id):
                self._goals[ticket].ended = status in _ENDED
                self._acknowledge(ticket)

    def _acknowledge(self, ticket: int) -> None:
        goal = self._goals.get(ticket)
        if goal and not goal.acknowledged:
            goal.acknowledged, goal.inherited = True, False
            if goal.cancel_wanted or ticket not in self._dispatcher.assignments:
                self.cancel(ticket)
            self._dispatcher.on_accepted(ticket, self._now())
            self._request_result(ticket)

    def _request_result(self, ticket: int) -> None:
        reply = self._goals[ticket].handle.get_result_async()
        reply.add_done_callback(partial(self._on_result, ticket))

    def _on_result(self, ticket: int, reply: Future) -> None:
        goal, status = self._goals.get(ticket), reply.result().status
        if goal is None:
            return
        if status == GoalStatus.STATUS_UNKNOWN and goal.inherited:
            goal.inherited = False
            if not self._dispatcher.was_accepted(ticket):
                return  # it may have been on its way when the planner ended, and may yet arrive
        del self._goals[ticket]
        if status == GoalStatus.STATUS_UNKNOWN:
            self._dispatcher.on_server_restarted(ticket, self._now())
        else:
            outcome = outcome_from_result(reply.result().result)
            code, place = outcome.code, outcome.load_place
            if code is ErrorCode.NONE and status != GoalStatus.STATUS_SUCCEEDED:
                code = ErrorCode.INTERNAL  # an abort that leaves the result empty
            self._dispatcher.on_result(ticket, code, place, outcome.message, self._now())
        self._on_change()


def _on_cancel_reply(goal: _Goal, reply: Future) -> None:
    if reply.result().return_code != CancelGoal.Response.ERROR_UNKNOWN_GOAL_ID:
        goal.cancel_acknowledged = True
