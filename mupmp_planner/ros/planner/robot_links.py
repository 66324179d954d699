"""An `execute_moves` client for each robot, or for the fleet's one server."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial

from rclpy.node import Node

from ...fleet.dispatch.commands import FLEET_SERVER, SendMove
from ...fleet.dispatch.dispatcher import Dispatcher
from ...fleet.forklift import Job
from ..robot_names import LONGEST_NAME, ros_name
from .goal_client import GoalClient


def action_of(node: Node, robot: str) -> str:
    """The full name of a robot's action. Names that give the same one are the same robot."""
    name = ros_name(robot)[:LONGEST_NAME].rstrip("/")  # fleet status lists no longer one
    return str(node.resolve_topic_name(f"{name}/execute_moves"))


class RobotLinks:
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
        self._clients[self.actions[command.robot]].send(command.ticket, job)

    def cancel(self, ticket: int) -> None:
        for client in self._clients.values():
            client.cancel(ticket)

    def _action(self, robot: str) -> str:
        if robot == FLEET_SERVER:
            return str(self._node.resolve_topic_name(self._dispatcher.settings.fleet_server))
        return self.actions.get(robot) or action_of(self._node, robot)
