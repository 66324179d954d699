"""Gazebo Transport as lines of JSON: `python bridge.py listen|command WORLD` or `check`.

This is a program of its own that imports nothing of ours. Gazebo's bindings are often built
for another Python, protobuf and libstdc++ than those of the node. Listening and commanding
take a process each, because a request can time out in a process that also subscribes.
"""

from __future__ import annotations

import importlib
import json
import math
import queue
import sys
from typing import Any

_TIMEOUT = 120.0  # seconds for the server to answer


def _bindings() -> tuple[Any, str]:
    """The transport module and the package of messages. Those of Ionic also talk to Harmonic."""
    try:
        return importlib.import_module("gz.transport13"), "gz.msgs10"
    except ImportError:
        return importlib.import_module("gz.transport14"), "gz.msgs11"


def _message_type(name: str, module: str) -> Any:
    return getattr(importlib.import_module(f"{_bindings()[1]}.{module}_pb2"), name)


def _placement(pose: Any) -> list[float]:
    at, q = pose.position, pose.orientation
    yaw = math.atan2(2 * (q.w * q.z + q.x * q.y), 1 - 2 * (q.y**2 + q.z**2))
    return [at.x, at.y, at.z, yaw]


def _listen(world: str) -> None:
    """Print the time and the poses that have changed, once for each step of the world."""
    transport, poses_type = _bindings()[0], _message_type("Pose_V", "pose_v")
    received: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    node, options = transport.Node(), transport.SubscribeOptions()
    topic = f"/world/{world}/dynamic_pose/info"
    node.subscribe_raw(topic, lambda data, _: received.put(data), "gz.msgs.Pose_V", options)
    # A camera, if there is one, renders and saves its pictures only while somebody listens.
    node.subscribe_raw("/camera", lambda *_: None, "gz.msgs.Image", options)
    printed: dict[str, list[float]] = {}
    last_data = last_step = None
    while True:
        if (data := received.get()) == last_data:  # a paused world repeats itself
            continue
        last_data, poses = data, poses_type.FromString(data)
        step = poses.header.stamp.sec * 10**9 + poses.header.stamp.nsec
        if step != last_step:
            found = {pose.name: _placement(pose) for pose in poses.pose}
            changed = {name: pose for name, pose in found.items() if printed.get(name) != pose}
            printed, last_step = found, step
            print(json.dumps({"nanoseconds": step, "poses": changed}), flush=True)


class _Commander:
    """Sends velocities and pallets' poses, and then lets the world take one step."""

    def __init__(self, world: str) -> None:
        self._world = world
        self._node = _bindings()[0].Node()
        self._publishers: dict[str, Any] = {}
        self._twist = _message_type("Twist", "twist")
        self._double = _message_type("Double", "double")
        self._poses = _message_type("Pose_V", "pose_v")
        self._control = _message_type("WorldControl", "world_control")
        self._reply = _message_type("Boolean", "boolean")

    def step(self, forklifts: dict[str, list[float]], pallets: dict[str, list[float]]) -> None:
        for name, (forward, turn, lift) in forklifts.items():
            twist = self._twist(linear={"x": forward}, angular={"z": turn})
            self._publish(f"/model/{name}/cmd_vel", twist)
            self._publish(f"/model/{name}/joint/lift/cmd_vel", self._double(data=lift))
        if pallets:
            poses = self._poses()
            for name, (x, y, z, yaw) in pallets.items():
                heading = {"z": math.sin(yaw / 2), "w": math.cos(yaw / 2)}
                poses.pose.add(name=name, position={"x": x, "y": y, "z": z}, orientation=heading)
            self._request("set_pose_vector", poses)
        self._request("control", self._control(pause=True, multi_step=1))

    def _publish(self, topic: str, content: Any) -> None:
        if topic not in self._publishers:
            self._publishers[topic] = self._node.advertise(topic, type(content))
        self._publishers[topic].publish(content)

    def _request(self, service: str, content: Any) -> None:
        name = f"/world/{self._world}/{service}"
        answered, reply = self._node.request(
            name, content, type(content), self._reply, int(_TIMEOUT * 1000)
        )
        if not (answered and reply.data):
            sys.exit(f"{name}: Gazebo {'refused' if answered else 'did not answer'}")


def _command(world: str) -> None:
    commander = _Commander(world)
    for line in sys.stdin:
        commander.step(**json.loads(line))


if __name__ == "__main__":
    if sys.argv[1] == "listen":
        _listen(sys.argv[2])
    elif sys.argv[1] == "command":
        _command(sys.argv[2])
    else:
        _message_type("Pose_V", "pose_v")  # fails unless the bindings can be loaded
