"""An action client for the forklift's thread: every wait has a deadline."""

from __future__ import annotations

import time
import uuid
from collections import deque
from collections.abc import Callable
from typing import Any

from action_msgs.msg import GoalStatus, GoalStatusArray
from rclpy.action import ActionClient
from rclpy.node import Node
from rclpy.qos import qos_profile_action_status_default
from unique_identifier_msgs.msg import UUID

from .forklift import Ending

_ENDINGS = {
    GoalStatus.STATUS_SUCCEEDED: Ending.SUCCEEDED,
    GoalStatus.STATUS_ABORTED: Ending.FAILED,
    GoalStatus.STATUS_CANCELED: Ending.CANCELED,
}
_ACTIVE = (GoalStatus.STATUS_ACCEPTED, GoalStatus.STATUS_EXECUTING, GoalStatus.STATUS_CANCELING)
_REMEMBERED = 100  # goals of ours; older ones have long ended


class BlockingAction:
    def __init__(
        self, node: Node, kind: Any, name: str, patience: float, *, shared: bool = False
    ) -> None:
        """`patience` is the seconds for the server to appear, to accept, and to cancel.

        Others send goals to a `shared` server too, and theirs come first.
        """
        self.on_feedback: Callable[[], None] = lambda: None
        self._node, self._name, self._patience = node, name, patience
        self._client = ActionClient(node, kind, name)
        self._rivals = RivalGoals(node, name) if shared else None
        self._closed = False

    def taken(self) -> str | None:
        """Says so while someone else's goal runs."""
        return (
            f"{self._name} runs someone else's goal"
            if self._rivals and self._rivals.running
            else None
        )

    def close(self) -> None:
        """Cancel the goal in hand, and send no other."""
        self._closed = True

    def run(
        self, goal: Any, timeout: float, stop: Callable[[], bool] = lambda: False
    ) -> tuple[Ending, str, Any]:
        """How the goal ended, in a word and in a sentence, and its result if there is one.

        `stop` is asked all the while, and cancels the goal.
        """
        name = self._name
        if self._closed or stop():
            return Ending.CANCELED, "shutting down" if self._closed else "recalled", None
        if not _wait(self._client.server_is_ready, self._patience):
            return Ending.REFUSED, f"nothing serves {name}", None
        if cause := self.taken():
            return Ending.PREEMPTED, cause, None
        goal_id = uuid.uuid4().bytes
        if self._rivals:
            self._rivals.expect(goal_id)
        self.on_feedback()
        sent = self._on_executor(
            self._client.send_goal_async,
            goal,
            lambda _: self.on_feedback(),
            UUID(uuid=list(goal_id)),
        )
        if not _wait(sent.done, self._patience):
            sent.add_done_callback(_cancel_late)
            return Ending.LOST, f"{name} has not answered", None
        if not sent.result().accepted:
            return Ending.REFUSED, f"{name} rejected the goal", None
        handle = sent.result()
        ended = self._on_executor(handle.get_result_async)
        _wait(
            lambda: ended.done() or self._closed or stop() or not self._client.server_is_ready(),
            timeout,
        )
        if late := not ended.done():
            self._on_executor(handle.cancel_goal_async)
            _wait(ended.done, self._patience)
        # Only the status tells: Nav2 can abort and leave its error code at 0.
        ending = _ENDINGS.get(ended.result().status) if ended.done() else None
        if ending is None:
            return Ending.LOST, f"{name} has gone silent, and may still be driving", None
        result = ended.result().result
        if ending is not Ending.SUCCEEDED and self._rivals:
            # Nav2 aborts a goal that another pre-empts, just as it does one that fails.
            _wait(self._rivals.up_to_date, self._patience)
            if self._rivals.came_since:
                return (
                    Ending.PREEMPTED,
                    f"someone else's goal has pre-empted ours on {name}",
                    result,
                )
        if late and not (self._closed or stop()) and ending is not Ending.SUCCEEDED:
            return Ending.TIMED_OUT, f"{name} did not finish in {timeout:g} s", result
        code, text = getattr(result, "error_code", 0), getattr(result, "error_msg", "")
        words = [f"{name} {ending.name.lower()}", f"code {code}" if code else "", text]
        return ending, ": ".join(filter(None, words)), result

    def _on_executor(self, call: Callable[..., Any], *arguments: Any) -> Any:
        """A reply could overtake a request that is made from another thread."""
        assert self._node.executor
        task = self._node.executor.create_task(call, *arguments)
        _wait(task.done, float("inf"))
        return task.result()


def _cancel_late(sent: Any) -> None:
    if sent.result().accepted:
        sent.result().cancel_goal_async()


def _wait(condition: Callable[[], bool], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not (met := condition()) and time.monotonic() < deadline:
        time.sleep(0.02)
    return met


class RivalGoals:
    """The goals that others, such as an operator in RViz, send to an action server that we use."""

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
