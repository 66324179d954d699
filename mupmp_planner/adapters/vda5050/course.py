"""The nodes and edges of an order, built up stretch by stretch."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field

from ...fleet.forklift import ErrorCode, ForkliftError, LoadPlace, Stop
from ...warehouse import Cell, Layout, Pose
from ...warehouse.network import Network, Node
from .settings import Settings
from .versions import Json


@dataclass(frozen=True)
class Visit:
    """One lane of an order: its action, and the sequence ids of its three nodes."""

    action: str
    arrival: int  # at the access point
    inside: int  # where the action runs
    departure: int  # back at the access point


@dataclass
class Waypoint:
    name: str
    pose: Pose
    edge: Json = field(default_factory=dict)  # the one that leads here
    exact: bool = False  # whether the heading matters
    actions: list[Json] = field(default_factory=list)


class Course(ABC):
    """It begins where the vehicle stands. Its methods raise ForkliftError where no route leads."""

    def __init__(self, layout: Layout, settings: Settings, order_id: str) -> None:
        self.layout, self.settings, self.order_id = layout, settings, order_id
        self.waypoints: list[Waypoint] = []
        self._here: Node

    @property
    def sequence(self) -> int:
        """The sequence id of the last node so far."""
        return 2 * (len(self.waypoints) - 1)

    def park(self, cell: Cell) -> None:
        network = self.layout.network.unloaded
        self._drive(network, network.node(cell), f"row {cell[0]}, col {cell[1]}")

    @abstractmethod
    def visit(self, stop: Stop, kind: str, parameters: Json) -> Visit:
        """Drive to the lane and into it, pick or drop, and drive out."""

    @abstractmethod
    def _follow(self, network: Network, path: list[Node]) -> None:
        """Add a path that begins at the last node."""

    def _drive(self, network: Network, goal: Node, name: object) -> None:
        path = network.path(self._here, goal)
        if path is None:
            row, col = network.cell(self._here)
            raise no_route(f"no route leads from row {row}, col {col} to {name}")
        self._follow(network, path)
        self._here = goal

    def _heading(self, stop: Stop) -> float:
        """The vehicle's theta while its forks point into the lane."""
        return math.remainder(stop.aisle_pose.yaw + math.pi * self.settings.rear_forks, math.tau)

    def _act(self, network: Network, theta: float, kind: str, parameters: Json) -> str:
        """Pick or drop on the last node, and return the action's id."""
        last = self.waypoints[-1]
        turn = abs(math.remainder(last.pose.yaw - theta, math.tau))
        settled = len(self.waypoints) == 1 or any(map(_handles, last.actions))
        if settled and turn > self.settings.theta_deviation:
            self._come_again(network)
        self._face(theta)
        action_id = f"{self.order_id}-{kind}"
        self.waypoints[-1].actions.append(action(kind, action_id, "HARD", parameters))
        return action_id

    def _face(self, theta: float) -> None:
        """The first node and one with a pick keep their heading; the next edge turns the truck."""
        last = self.waypoints[-1]
        if len(self.waypoints) > 1 and not any(map(_handles, last.actions)):
            last.pose, last.exact = last.pose._replace(yaw=theta), True

    def _come_again(self, network: Network) -> None:
        """A node has one heading, and an edge has a length: so drive off the node and back."""
        here = self._here
        loops = filter(None, (network.path(node, here) for node in network.neighbours(here)))
        if not (loop := min(loops, key=len, default=None)):
            raise no_route("there is no room to turn round before the lane")
        self._follow(network, [here, loop[0]])
        self._follow(network, loop)


def action(kind: str, action_id: str, blocking: str, parameters: Json) -> Json:
    return {
        "actionType": kind,
        "actionId": action_id,
        "blockingType": blocking,
        "actionParameters": [{"key": key, "value": value} for key, value in parameters.items()],
    }


def no_route(cause: str) -> ForkliftError:
    return ForkliftError(ErrorCode.NAVIGATION_FAILED, cause, LoadPlace.AT_SOURCE)


def _handles(action: Json) -> bool:
    return action["actionType"] in ("pick", "drop")
