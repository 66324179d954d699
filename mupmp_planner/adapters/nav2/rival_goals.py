"""The goals that others, such as an operator in RViz, send to an action server that we use."""

from __future__ import annotations

from collections import deque

from action_msgs.msg import GoalStatus, GoalStatusArray
from rclpy.node import Node
from rclpy.qos import qos_profile_action_status_default

_ACTIVE = (GoalStatus.STATUS_ACCEPTED, GoalStatus.STATUS_EXECUTING, GoalStatus.STATUS_CANCELING)
_REMEMBERED = 100  # goals of ours; older ones have long ended


class RivalGoals:
    def __init__(self, node: Node, action: str) -> None:
        self._node = node
        self._topic = f"{node.resolve_topic_name(action)}/_action/status"
        self._ours: deque[bytes] = deque(maxlen=_REMEMBERED)
        self._active: dict[bytes, bool] = {}  # by goal id
        self._known: set[bytes] = set()  # when our last goal was sent
        self._tellers: set[bytes] = set()
        node.create_subscription(
            GoalStatusArray, self._topic, self._on_status, qos_profile_action_status_default
        )

    def expect(self, goal_id: bytes) -> None:
        """Call it before sending a goal."""
        self._ours.append(goal_id)
        self._known = set(self._active)

    @property
    def running(self) -> bool:
        if not any(active and goal not in self._ours for goal, active in self._active.items()):
            return False
        # A server that was restarted does not say that its old goals are gone.
        return not self._tellers or not self._tellers.isdisjoint(self._servers())

    @property
    def came_since(self) -> bool:
        """Whether another goal has come since our last was sent."""
        return bool(self._active.keys() - self._known - set(self._ours))

    def up_to_date(self) -> bool:
        """Whether the statuses show our last goal as ended. Its result may come before them."""
        return self._active.get(self._ours[-1]) is False

    def _on_status(self, message: GoalStatusArray) -> None:
        self._tellers = self._servers()
        self._active = {
            bytes(each.goal_info.goal_id.uuid): each.status in _ACTIVE
            for each in message.status_list
        }

    def _servers(self) -> set[bytes]:
        return {bytes(x.endpoint_gid) for x in self._node.get_publishers_info_by_topic(self._topic)}
