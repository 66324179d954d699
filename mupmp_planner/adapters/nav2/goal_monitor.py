"""Whose goals move the truck, as told by the status topics of its action servers."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection
from functools import partial

from action_msgs.msg import GoalStatus, GoalStatusArray
from action_msgs.srv import CancelGoal
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.task import Future

from ...ros.topics import publisher_ids
from .forklift import MOTION_ACTIONS

ACTIVE = (GoalStatus.STATUS_ACCEPTED, GoalStatus.STATUS_EXECUTING, GoalStatus.STATUS_CANCELING)
RESEND_PERIOD = 0.5  # seconds after which a request that has had no effect is sent again
_ID_PREFIX = b"mupmp"  # marks a goal as ours, also for this node after a restart
_STATUS_QOS = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class GoalMonitor:
    """Notices other clients' goals, and cancels those that we have given up until they end.

    A subgoal is one that a server sends on behalf of our goal, as Nav2 does to `follow_path`.
    Any thread may ask; `begin`, `give_up` and `end` must be called on the executor.
    """

    def __init__(self, node: Node) -> None:
        self.interruption: str | None = None  # the first rival goal since this was set to None
        self._actions = {
            name: _ActionStatus(node, name, partial(self._on_new_goal, name))
            for name in MOTION_ACTIONS
        }
        self._wanted: bytes | None = None
        self._unconfirmed: dict[bytes, str] = {}  # goals sent and not known to have ended
        self._subactions: Collection[str] = ()
        self._subgoals: dict[bytes, str] = {}  # of our latest goal, oldest first
        node.create_timer(RESEND_PERIOD, self._tick, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def begin(self, action: str, subactions: Collection[str]) -> bytes:
        """The id for our next goal. Until `end`, new goals of `subactions` are its subgoals."""
        self._wanted = goal = _ID_PREFIX + os.urandom(16 - len(_ID_PREFIX))
        self._unconfirmed[goal] = action
        self._subactions, self._subgoals = subactions, {}
        return goal

    def give_up(self) -> None:
        """Cancel our goal now and whenever it shows up, whether or not it has been accepted."""
        self._wanted = None
        self._tick()

    def confirm_ended(self, goal: bytes) -> None:
        """The server has rejected this goal, has sent its result, or does not know it."""
        self._unconfirmed.pop(goal, None)

    def end(self) -> None:
        self._subactions = ()

    def status(self, action: str, goal: bytes) -> int:
        """The goal's `GoalStatus`, which is STATUS_UNKNOWN if the server does not list it."""
        return self._actions[action].goals.get(goal, GoalStatus.STATUS_UNKNOWN)

    def rival(self) -> str | None:
        """Says so while someone else's goal is active."""
        for goal, action in self._active().items():
            if not goal.startswith(_ID_PREFIX) and goal not in self._subgoals:
                return f"{action} runs someone else's goal"
        return None

    def leftover(self) -> str | None:
        """Says so while a goal that we have given up, or a subgoal of it, may move the truck."""
        action = next(iter(self._leftovers().values()), None)
        return action and f"{action} has not confirmed that our goal has ended"

    def last_subgoal_canceled(self) -> bool:
        statuses = [self.status(action, goal) for goal, action in self._subgoals.copy().items()]
        return statuses[-1:] == [GoalStatus.STATUS_CANCELED]

    def _leftovers(self) -> dict[bytes, str]:
        active = self._active()
        # A subgoal is left to its server while any goal is active that it may be serving.
        orphaned = not self._wanted and active.keys() <= self._subgoals.keys()
        return {
            goal: action
            for goal, action in {**self._unconfirmed, **active}.items()
            if goal != self._wanted and (goal.startswith(_ID_PREFIX) or orphaned)
        }

    def _active(self) -> dict[bytes, str]:
        return {
            goal: name
            for name, action in self._actions.items()
            for goal, status in action.goals.items()
            if status in ACTIVE
        }

    def _on_new_goal(self, action: str, goal: bytes) -> None:
        if goal.startswith(_ID_PREFIX):
            return
        if action in self._subactions:
            self._subgoals[goal] = action
        else:
            self.interruption = self.interruption or f"someone else has sent a goal to {action}"

    def _tick(self) -> None:
        for each in self._actions.values():
            each.check_server()
        for goal, action in list(self._unconfirmed.items()):
            if self.status(action, goal) not in (GoalStatus.STATUS_UNKNOWN, *ACTIVE):
                self.confirm_ended(goal)
        for goal, action in self._leftovers().items():
            self._actions[action].cancel(goal, partial(self.confirm_ended, goal))


class _ActionStatus:
    """The status topic and the cancel service of an action, whose types all actions share."""

    def __init__(self, node: Node, name: str, on_new_goal: Callable[[bytes], None]) -> None:
        self.goals: dict[bytes, int] = {}  # the status by id; empty while the server is gone
        self._node, self._on_new_goal = node, on_new_goal
        self._listed: dict[bytes, int] | None = None
        self._publishers: frozenset[bytes] | None = None  # of that list
        prefix = f"{node.resolve_topic_name(name)}/_action"
        self._topic = f"{prefix}/status"
        self._cancel = node.create_client(CancelGoal, f"{prefix}/cancel_goal")
        node.create_subscription(GoalStatusArray, self._topic, self._on_status, _STATUS_QOS)

    def cancel(self, goal: bytes, on_unknown: Callable[[], None]) -> None:
        def on_reply(reply: Future) -> None:
            # Should the goal arrive after all, the status topic shows it, and we cancel again.
            if reply.result().return_code == CancelGoal.Response.ERROR_UNKNOWN_GOAL_ID:
                if self._listed and self._listed.get(goal) == status:
                    self._listed = {**self._listed, goal: GoalStatus.STATUS_UNKNOWN}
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
            is_new = (status in ACTIVE) if self._listed is None else (goal not in self._listed)
            if is_new:
                self._on_new_goal(goal)
        self.goals = self._listed = listed
        self._publishers = (
            publisher_ids(self._node, self._topic) or None
        )  # the graph may lag behind the topic
