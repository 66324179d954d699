"""An action client for the forklift's thread: every wait has a deadline."""

from __future__ import annotations

import time
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial
from typing import Any

from action_msgs.msg import GoalStatus
from rclpy.action import ActionClient
from rclpy.action.client import ClientGoalHandle
from rclpy.node import Node
from rclpy.task import Future
from unique_identifier_msgs.msg import UUID

from .forklift import Ending, Reply
from .goal_monitor import ACTIVE, RESEND_PERIOD, GoalMonitor

_ENDINGS = {
    GoalStatus.STATUS_SUCCEEDED: Ending.SUCCEEDED,
    GoalStatus.STATUS_ABORTED: Ending.FAILED,
    GoalStatus.STATUS_CANCELED: Ending.CANCELED,
}


@dataclass
class _Goal:
    id: bytes
    accepted: bool | None = None  # None until a reply, feedback or the status topic tells
    response: Any = None  # to a request for the result
    asked_at: float | None = None  # for the result


class BlockingAction:
    def __init__(
        self, node: Node, kind: Any, name: str, patience: float, monitor: GoalMonitor
    ) -> None:
        """`patience` is the seconds for the server to appear, to accept, and to cancel."""
        self.on_feedback: Callable[[], None] = lambda: None
        self._node, self._name, self._patience, self._monitor = node, name, patience, monitor
        self._client = ActionClient(node, kind, name)
        self._closed = False

    def is_ready(self) -> bool:
        return bool(self._client.server_is_ready())

    def close(self) -> None:
        """Cancel the goal in hand, and send no other."""
        self._closed = True

    def run(
        self,
        request: Any,
        timeout: float,
        stop: Callable[[], bool] = lambda: False,
        *,
        subactions: Collection[str] = (),
        stopping_time: float = 0.0,
    ) -> tuple[Reply, Any]:
        """Sends a goal, and returns how it ended and its result, or None if none came.

        The goal is canceled after `timeout` seconds, once `stop()` is true, and when someone else
        sends the truck a goal. The server may then take `stopping_time` more seconds over it.
        `subactions` are those that the server itself calls to move the truck.
        """
        name, monitor = self._name, self._monitor

        def interruption() -> Reply | None:
            if cause := monitor.interruption or monitor.rival():
                return Reply(Ending.PREEMPTED, cause)
            if self._closed or stop():
                return Reply(Ending.CANCELED, "shutting down" if self._closed else "recalled")
            return None

        def obstacle() -> str | None:
            return monitor.leftover() if self.is_ready() else f"nothing serves {name}"

        _wait(lambda: interruption() or not obstacle(), self._patience)
        if reply := interruption():
            return Reply(reply.ending, reply.message, started=False), None
        if cause := obstacle():
            return Reply(Ending.REFUSED, cause, started=False), None

        self.on_feedback()
        goal = self._on_executor(self._send, request, subactions)
        ended = partial(self._poll, goal)
        try:
            _wait(lambda: ended() or goal.accepted or interruption(), self._patience)
            problem = f"{name} has not answered"
            if goal.accepted:
                _wait(lambda: ended() or interruption() or not self.is_ready(), timeout)
                fault = (
                    f"did not finish in {timeout:g} s" if self.is_ready() else "was out of reach"
                )
                problem = f"{name} {fault}"
            late = not ended()
            self._on_executor(monitor.give_up)
            _wait(lambda: ended() or self._status(goal) not in ACTIVE, stopping_time)
            # The statuses may come after the result, and only they show subgoals and rivals.
            _wait(lambda: ended() and not monitor.leftover(), self._patience)
        finally:
            self._on_executor(monitor.give_up)
            self._on_executor(monitor.end)

        if goal.accepted is False:
            return Reply(Ending.REFUSED, f"{name} rejected the goal", started=False), None
        # Only the status tells: Nav2 can abort and leave its error code at 0.
        ending = _ENDINGS.get(goal.response.status if goal.response else self._status(goal))
        if ending is None or monitor.leftover():
            cause = monitor.leftover() or f"{name} does not know our goal"
            return Reply(Ending.LOST, f"{cause}, so the truck may still be moving"), None
        result = goal.response.result if goal.response else None
        if ending is not Ending.SUCCEEDED:
            if reply := interruption():
                return reply, result
            if late:
                return Reply(Ending.TIMED_OUT, problem), result
        code, text = getattr(result, "error_code", 0), getattr(result, "error_msg", "")
        words = [f"{name} {ending.name.lower()}", f"code {code}" if code else "", text]
        return Reply(ending, ": ".join(filter(None, words))), result

    def _status(self, goal: _Goal) -> int:
        return self._monitor.status(self._name, goal.id)

    def _send(self, request: Any, subactions: Collection[str]) -> _Goal:
        goal = _Goal(self._monitor.begin(self._name, subactions))

        def on_answer(answer: Future) -> None:
            goal.accepted = answer.result().accepted
            if not goal.accepted:
                self._monitor.confirm_ended(goal.id)

        def on_feedback(_: Any) -> None:
            goal.accepted = True
            self.on_feedback()

        sent = self._client.send_goal_async(request, on_feedback, UUID(uuid=list(goal.id)))
        sent.add_done_callback(on_answer)
        return goal

    def _poll(self, goal: _Goal) -> bool:
        """Whether the goal has its result or was rejected. Asks again for an overdue result."""
        if status := self._status(goal):
            goal.accepted = True
        if goal.accepted and not goal.response and self.is_ready():
            now = time.monotonic()
            if not goal.asked_at or (status not in ACTIVE and now - goal.asked_at > RESEND_PERIOD):
                goal.asked_at = now
                self._on_executor(self._ask_for_result, goal)
        return bool(goal.response) or goal.accepted is False

    def _ask_for_result(self, goal: _Goal) -> None:
        def on_response(response: Future) -> None:
            goal.response = goal.response or response.result()
            self._monitor.confirm_ended(goal.id)

        # rclpy makes a handle only from the acceptance, which may have been lost.
        handle = ClientGoalHandle(self._client, UUID(uuid=list(goal.id)), None)
        handle.get_result_async().add_done_callback(on_response)

    def _on_executor(self, call: Callable[..., Any], *arguments: Any) -> Any:
        """A reply could overtake a request that is made from another thread."""
        assert self._node.executor
        task = self._node.executor.create_task(call, *arguments)
        _wait(task.done, float("inf"))
        return task.result()


def _wait(condition: Callable[[], object], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
