"""Running goals on the truck's action servers, despite lost replies and other clients' goals.

rclpy's action client knows only those of its own goals whose acceptance it has received. So this
one also reads the status topics of all the actions that move the truck.
"""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from action_msgs.msg import GoalStatus, GoalStatusArray
from action_msgs.srv import CancelGoal
from rclpy.action import ActionClient
from rclpy.action.client import ClientGoalHandle
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.task import Future
from unique_identifier_msgs.msg import UUID

from ...ros.running import steady_timer
from ...ros.topics import publisher_ids
from .forklift import MOTION_ACTIONS, TaskReport, TaskResult

_ACTIVE = (GoalStatus.STATUS_ACCEPTED, GoalStatus.STATUS_EXECUTING, GoalStatus.STATUS_CANCELING)
_RESULTS = {
    GoalStatus.STATUS_SUCCEEDED: TaskResult.SUCCEEDED,
    GoalStatus.STATUS_ABORTED: TaskResult.FAILED,
    GoalStatus.STATUS_CANCELED: TaskResult.CANCELED,
}
_RESEND_PERIOD = 0.5  # seconds after which a request that has had no effect is sent again
_ID_PREFIX = b"mupmp"  # marks a goal as ours, also for this node after a restart
_STATUS_QOS = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)


@dataclass
class _Goal:
    action: str
    id: bytes
    accepted: bool | None = None  # None until a reply, feedback or the status topic tells
    response: Any = None  # to a request for the result
    requested_at: float | None = None  # when the result was last requested


class MotionClient:
    """A blocking client of the truck's actions, with one goal at a time and no endless wait.

    A goal that it no longer wants is *abandoned*, and is canceled again and again until it ends.
    A *subgoal* is one that a server sends on behalf of ours, as Nav2 does to `follow_path`.

    `action_types` has the types of the actions to which goals are sent, by name. A server has
    `server_timeout` seconds to appear, to accept, and to cancel. The executor of `node` must run in
    another thread than `run`.
    """

    def __init__(self, node: Node, action_types: Mapping[str, Any], server_timeout: float) -> None:
        self.on_feedback: Callable[[], None] = lambda: None  # also called when a goal is sent
        self.preemption: str | None = None  # the first foreign goal since this was set to None
        self._node, self._server_timeout = node, server_timeout
        self._clients = {name: ActionClient(node, x, name) for name, x in action_types.items()}
        self._statuses = {
            name: _ActionStatus(node, name, partial(self._on_new_goal, name))
            for name in MOTION_ACTIONS
        }
        self._closed = False
        # These change only on the executor. Each goal's id leads to its action.
        self._current: bytes | None = None  # our one goal that is not abandoned
        self._unconfirmed: dict[bytes, str] = {}  # sent, and not known to have ended
        self._subgoals: dict[bytes, str] = {}  # of our latest goal, oldest first
        self._subactions: Collection[str] = ()
        steady_timer(node, _RESEND_PERIOD, self._cancel_abandoned)

    def is_served(self, action: str) -> bool:
        """Return whether the server of `action` is there."""
        return bool(self._clients[action].server_is_ready())

    def status(self, action: str, goal: bytes) -> int:
        """Return the `GoalStatus` of `goal`: STATUS_UNKNOWN if `action` does not list it."""
        return self._statuses[action].goals.get(goal, GoalStatus.STATUS_UNKNOWN)

    def foreign_goal(self) -> str | None:
        """Return a message while another client's goal is active, and otherwise None."""
        for goal, action in self._active().items():
            if not goal.startswith(_ID_PREFIX) and goal not in self._subgoals:
                return f"{action} runs someone else's goal"
        return None

    def abandoned_goal(self) -> str | None:
        """Return a message while an abandoned goal or its subgoal may move the truck, else None."""
        action = next(iter(self._abandoned().values()), None)
        return f"{action} has not confirmed that our goal has ended" if action else None

    def last_subgoal_canceled(self) -> bool:
        """Return whether the last subgoal of our latest goal has ended as canceled."""
        statuses = [self.status(action, goal) for goal, action in self._subgoals.copy().items()]
        return statuses[-1:] == [GoalStatus.STATUS_CANCELED]

    def close(self) -> None:
        """Cancel the goal in hand, and send no other."""
        self._closed = True

    def run(
        self,
        action: str,
        request: Any,
        timeout: float,
        *,
        stop: Callable[[], bool] = lambda: False,
        subactions: Collection[str] = (),
        stopping_time: float = 0.0,
    ) -> tuple[TaskReport, Any]:
        """Send a goal, and wait for its end. It is canceled if another client sends the truck one.

        Args:
            action: The action's name.
            request: The goal message.
            timeout: Seconds after which the goal is canceled.
            stop: The goal is canceled as soon as this returns true.
            subactions: The actions that the server itself calls to move the truck.
            stopping_time: Seconds that a canceled goal may take beyond the server's timeout.

        Returns:
            How the goal ended, and its result message, or None if none came.
        """
        interruption = partial(self._interruption, stop)
        _wait(lambda: interruption() or not self._refusal(action), self._server_timeout)
        if report := interruption() or self._refusal(action):
            return replace(report, started=False), None

        self.on_feedback()
        goal = self._on_executor(self._send, action, request, subactions)
        ended = partial(self._poll, goal)
        try:
            _wait(lambda: ended() or goal.accepted or interruption(), self._server_timeout)
            delay = "has not answered"
            if goal.accepted:
                _wait(lambda: ended() or interruption() or not self.is_served(action), timeout)
                served = self.is_served(action)
                delay = f"did not finish in {timeout:g} s" if served else "was out of reach"
            overdue = not ended()
            self._on_executor(self._abandon, subactions)
            _wait(lambda: ended() or self.status(action, goal.id) not in _ACTIVE, stopping_time)
            # The statuses may come after the result, and only they show other goals.
            _wait(lambda: ended() and not self.abandoned_goal(), self._server_timeout)
        finally:
            self._on_executor(self._abandon, ())

        report, message = self._report(goal)
        if report.result in (TaskResult.FAILED, TaskResult.CANCELED):  # perhaps by our cancel
            if interrupted := interruption():
                report = interrupted
            elif overdue:
                report = TaskReport(TaskResult.TIMED_OUT, f"{action} {delay}")
        return report, message

    def _interruption(self, stop: Callable[[], bool]) -> TaskReport | None:
        if cause := self.preemption or self.foreign_goal():
            return TaskReport(TaskResult.PREEMPTED, cause)
        if self._closed or stop():
            return TaskReport(TaskResult.CANCELED, "shutting down" if self._closed else "recalled")
        return None

    def _refusal(self, action: str) -> TaskReport | None:
        """Why no goal can be sent now."""
        cause = self.abandoned_goal() if self.is_served(action) else f"nothing serves {action}"
        return TaskReport(TaskResult.REJECTED, cause) if cause else None

    def _report(self, goal: _Goal) -> tuple[TaskReport, Any]:
        """How the server says that a goal has ended, and the result message."""
        name, response = goal.action, goal.response
        if goal.accepted is False:
            return TaskReport(TaskResult.REJECTED, f"{name} rejected the goal", started=False), None
        # Only the status tells: Nav2 can abort and leave its error code at 0.
        result = _RESULTS.get(response.status if response else self.status(name, goal.id))
        if result is None or self.abandoned_goal():
            cause = self.abandoned_goal() or f"{name} does not know our goal"
            text = f"{cause}, so the truck may still be moving"
            return TaskReport(TaskResult.UNKNOWN, text), None
        message = response.result if response else None
        code, text = getattr(message, "error_code", 0), getattr(message, "error_msg", "")
        words = [f"{name} {result.name.lower()}", f"code {code}" if code else "", text]
        return TaskReport(result, ": ".join(filter(None, words))), message

    def _poll(self, goal: _Goal) -> bool:
        """Whether the goal has its result or was rejected. Asks again for an overdue result."""
        if status := self.status(goal.action, goal.id):
            goal.accepted = True
        if goal.accepted and not goal.response and self.is_served(goal.action):
            now, last = time.monotonic(), goal.requested_at
            if last is None or (status not in _ACTIVE and now - last > _RESEND_PERIOD):
                goal.requested_at = now
                self._on_executor(self._request_result, goal)
        return bool(goal.response) or goal.accepted is False

    def _active(self) -> dict[bytes, str]:
        return {
            goal: action
            for action, statuses in self._statuses.items()
            for goal, status in statuses.goals.items()
            if status in _ACTIVE
        }

    def _abandoned(self) -> dict[bytes, str]:
        active = self._active()
        # A subgoal is left to its server while any goal is active that it may be serving.
        orphaned = not self._current and active.keys() <= self._subgoals.keys()
        return {
            goal: action
            for goal, action in (self._unconfirmed | active).items()
            if goal != self._current and (goal.startswith(_ID_PREFIX) or orphaned)
        }

    def _on_executor(self, call: Callable[..., Any], *arguments: Any) -> Any:
        """Run one of the methods below. A reply could overtake a request from another thread."""
        assert self._node.executor
        task = self._node.executor.create_task(call, *arguments)
        _wait(task.done, math.inf)
        return task.result()

    def _send(self, action: str, request: Any, subactions: Collection[str]) -> _Goal:
        def on_answer(answer: Future) -> None:
            goal.accepted = answer.result().accepted
            if not goal.accepted:
                self._unconfirmed.pop(goal.id, None)

        def on_feedback(_: Any) -> None:
            goal.accepted = True
            self.on_feedback()

        goal = _Goal(action, _ID_PREFIX + os.urandom(16 - len(_ID_PREFIX)))
        self._current, self._subactions, self._subgoals = goal.id, subactions, {}
        self._unconfirmed[goal.id] = action
        sent = self._clients[action].send_goal_async(request, on_feedback, UUID(uuid=list(goal.id)))
        sent.add_done_callback(on_answer)
        return goal

    def _request_result(self, goal: _Goal) -> None:
        def on_response(response: Future) -> None:
            goal.response = goal.response or response.result()
            self._unconfirmed.pop(goal.id, None)

        # rclpy makes a handle only from the acceptance, which may have been lost.
        handle = ClientGoalHandle(self._clients[goal.action], UUID(uuid=list(goal.id)), None)
        handle.get_result_async().add_done_callback(on_response)

    def _abandon(self, subactions: Collection[str]) -> None:
        """Cancel our goal, accepted or not. While it stops, it may still call `subactions`."""
        self._current, self._subactions = None, subactions
        self._cancel_abandoned()

    def _cancel_abandoned(self) -> None:
        for statuses in self._statuses.values():
            statuses.check_server()
        for goal, action in list(self._unconfirmed.items()):
            if self.status(action, goal) in _RESULTS:
                del self._unconfirmed[goal]
        for goal, action in self._abandoned().items():
            self._statuses[action].cancel(goal, partial(self._unconfirmed.pop, goal, None))

    def _on_new_goal(self, action: str, goal: bytes) -> None:
        if goal.startswith(_ID_PREFIX):
            return
        if action in self._subactions:
            self._subgoals[goal] = action
        elif not self.preemption:
            self.preemption = f"someone else has sent a goal to {action}"


class _ActionStatus:
    """The status topic and the cancel service of an action, whose types all actions share."""

    def __init__(self, node: Node, name: str, on_new_goal: Callable[[bytes], None]) -> None:
        self.goals: dict[bytes, int] = {}  # the status by id; empty while the server is gone
        self._node, self._on_new_goal = node, on_new_goal
        self._listed: dict[bytes, int] | None = None  # by the last message
        self._publishers: frozenset[bytes] | None = None  # at that time; None if not yet known
        prefix = f"{node.resolve_topic_name(name)}/_action"
        self._topic = f"{prefix}/status"
        self._cancel = node.create_client(CancelGoal, f"{prefix}/cancel_goal")
        node.create_subscription(GoalStatusArray, self._topic, self._on_status, _STATUS_QOS)

    def cancel(self, goal: bytes, on_unknown: Callable[[], object]) -> None:
        def on_reply(reply: Future) -> None:
            # Should the goal arrive after all, the status topic shows it, and we cancel again.
            if reply.result().return_code == CancelGoal.Response.ERROR_UNKNOWN_GOAL_ID:
                if self._listed and self._listed.get(goal) == status:
                    self._listed = self._listed | {goal: GoalStatus.STATUS_UNKNOWN}
                    self.check_server()
                on_unknown()

        status = self.goals.get(goal, GoalStatus.STATUS_UNKNOWN)
        if self._cancel.service_is_ready():
            request = CancelGoal.Request()
            request.goal_info.goal_id.uuid = list(goal)
            self._cancel.call_async(request).add_done_callback(on_reply)

    def check_server(self) -> None:
        """A server that was restarted does not say that its old goals are gone."""
        if self._listed:
            present = publisher_ids(self._node, self._topic)
            if self._publishers is None:
                self._publishers = present
            self.goals = {} if self._publishers.isdisjoint(present) else self._listed

    def _on_status(self, message: GoalStatusArray) -> None:
        listed = {bytes(x.goal_info.goal_id.uuid): x.status for x in message.status_list}
        for goal, status in listed.items():
            # Nav2 aborts at once a goal that cannot pre-empt ours, so ended goals count too,
            # except in the first list, where they are history.
            is_new = (status in _ACTIVE) if self._listed is None else (goal not in self._listed)
            if is_new:
                self._on_new_goal(goal)
        self.goals = self._listed = listed
        # The ROS graph may lag behind the topic.
        self._publishers = publisher_ids(self._node, self._topic) or None


def _wait(condition: Callable[[], object], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
