"""An `execute_moves` client per robot, which tells the dispatcher what comes of each goal."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

from action_msgs.msg import GoalStatus
from rclpy.action import ActionClient
from rclpy.node import Node
from rclpy.task import Future

from mupmp_planner.action import ExecuteMoves

from ...fleet.dispatch.commands import SendMove
from ...fleet.dispatch.dispatcher import Dispatcher
from ...fleet.forklift import ErrorCode, Job, Phase
from ..conversions.jobs import jobs_to_goal, outcome_from_result


@dataclass
class _Goal:
    robot: str
    handle: Any = None
    unwanted: bool = False


class RobotLinks:
    def __init__(
        self,
        node: Node,
        dispatcher: Dispatcher,
        now: Callable[[], float],
        changed: Callable[[], None],
    ) -> None:
        self._node, self._dispatcher, self._now, self._changed = node, dispatcher, now, changed
        self._clients: dict[str, ActionClient] = {}
        self._goals: dict[int, _Goal] = {}  # by ticket

    def keep(self, robots: Iterable[str]) -> None:
        """Have a client for these robots and for those with a goal, and notice lost servers."""
        self._goals = {t: x for t, x in self._goals.items() if t in self._dispatcher.assignments}
        wanted = {*robots, *(goal.robot for goal in self._goals.values())}
        for robot in self._clients.keys() - wanted:
            self._clients.pop(robot).destroy()
        for robot in wanted - self._clients.keys():
            self._clients[robot] = ActionClient(self._node, ExecuteMoves, f"{robot}/execute_moves")
        for ticket, goal in self._goals.items():
            if not self.reachable(goal.robot):
                self._dispatcher.on_silence(ticket, "its action server has gone")

    def close(self) -> None:
        self._goals = {}
        self.keep(())

    def reachable(self, robot: str) -> bool:
        return robot in self._clients and self._clients[robot].server_is_ready()

    def send(self, command: SendMove) -> None:
        ticket = command.ticket
        self._goals[ticket] = _Goal(command.robot)
        goal = jobs_to_goal([Job.of(self._dispatcher.layout, command.move)])
        sent = self._clients[command.robot].send_goal_async(goal, partial(self._feedback, ticket))
        sent.add_done_callback(partial(self._answered, ticket))

    def cancel(self, ticket: int) -> None:
        if goal := self._goals.get(ticket):
            goal.unwanted = True
            if goal.handle:
                goal.handle.cancel_goal_async()

    def _feedback(self, ticket: int, message: Any) -> None:
        number = message.feedback.phase
        phase = Phase(number) if number in set(Phase) else None
        self._dispatcher.on_feedback(ticket, phase, self._now())

    def _answered(self, ticket: int, future: Future) -> None:
        if (goal := self._goals.get(ticket)) is None:
            return
        if not future.result().accepted:
            del self._goals[ticket]
            self._dispatcher.on_rejected(ticket, self._now())
            self._changed()
            return
        goal.handle = future.result()
        goal.handle.get_result_async().add_done_callback(partial(self._ended, ticket))
        if goal.unwanted:
            self.cancel(ticket)

    def _ended(self, ticket: int, future: Future) -> None:
        if self._goals.pop(ticket, None) is None:
            return
        status, outcome = future.result().status, outcome_from_result(future.result().result)
        if status == GoalStatus.STATUS_UNKNOWN:
            self._dispatcher.on_silence(ticket, "its action server does not know the goal")
        else:
            code = outcome.code
            if code is ErrorCode.NONE and status != GoalStatus.STATUS_SUCCEEDED:
                code = ErrorCode.INTERNAL  # an abort that leaves the result empty
            place = outcome.load_place
            self._dispatcher.on_result(ticket, code, place, outcome.message, self._now())
        self._changed()
