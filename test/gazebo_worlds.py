"""Judging poses by the boxes in a generated world, without the code that drives in it."""

import math
from itertools import combinations
from typing import NamedTuple
from xml.etree import ElementTree

from mupmp_planner.adapters.gazebo.models import Placement

TOUCH = 0.005  # metres by which two boxes may sink into each other, as a pallet on a stack does


class Solid(NamedTuple):
    x: float
    y: float
    z: float
    yaw: float
    half: tuple[float, float, float]


def numbers(element, path):
    return [float(word) for word in element.find(path).text.split()]


class World:
    """The models of an SDF text, with the poses that it gives them."""

    def __init__(self, sdf):
        self.poses, self._boxes = {}, {}
        for model in ElementTree.fromstring(sdf).iterfind("world/model"):
            name = model.get("name")
            x, y, z, _, _, yaw = numbers(model, "pose")
            self.poses[name] = Placement(x, y, z, yaw)
            self._boxes[name] = [
                (link.get("name"), numbers(box, "pose")[:3], numbers(box, "geometry/box/size"))
                for link in model.iterfind("link")
                for box in link.iterfind("visual")
                if name != "building" or box.get("name").startswith("wall")
            ]
            for child in model.iterfind("joint/child"):
                self.poses[child.text] = Placement(0, 0, 0, 0)
        self._solids = {name: self._place(name) for name in self._boxes}

    def move(self, poses):
        """Take in new poses, and return the pairs of models that now overlap."""
        changed = {name for name, pose in poses.items() if self.poses.get(name, pose) != pose}
        self.poses.update({name: Placement(*poses[name]) for name in changed})
        moved = {name.removesuffix("_fork") for name in changed}
        self._solids.update({name: self._place(name) for name in moved})
        return self.overlaps(moved)

    def overlaps(self, among=None):
        return [
            (a, b)
            for a, b in combinations(self._solids, 2)
            if (among is None or a in among or b in among) and self._touch(a, b)
        ]

    def _place(self, name):
        """The boxes of a model, and one box round them all."""
        x, y, z, yaw = self.poses[name]
        cos, sin = math.cos(yaw), math.sin(yaw)
        solids, reach = [], 0
        for link, (dx, dy, dz), size in self._boxes[name]:
            lift = self.poses[link].z if link.endswith("_fork") else 0
            centre = (x + dx * cos - dy * sin, y + dx * sin + dy * cos, z + dz + lift)
            solids.append(Solid(*centre, yaw, tuple(side / 2 for side in size)))
            reach = max(reach, math.hypot(abs(dx) + size[0] / 2, abs(dy) + size[1] / 2))
        return solids, Solid(x, y, 0, yaw, (reach, reach, math.inf))

    def _touch(self, a, b):
        (first, round_first), (second, round_second) = self._solids[a], self._solids[b]
        if (
            math.dist(round_first[:2], round_second[:2])
            > round_first.half[0] + round_second.half[0]
        ):
            return False
        near = [solid for solid in first if intersect(solid, round_second)]
        return any(intersect(one, other) for one in near for other in second)


def intersect(a, b):
    """Two upright boxes overlap unless an axis of one of them separates them."""
    if abs(a.z - b.z) > a.half[2] + b.half[2] - TOUCH:
        return False
    cos, sin = abs(math.cos(a.yaw - b.yaw)), abs(math.sin(a.yaw - b.yaw))
    for own, other in ((a, b), (b, a)):
        dx, dy, c, s = other.x - own.x, other.y - own.y, math.cos(own.yaw), math.sin(own.yaw)
        length, width, _ = other.half
        if abs(dx * c + dy * s) > own.half[0] + length * cos + width * sin - TOUCH:
            return False
        if abs(dy * c - dx * s) > own.half[1] + length * sin + width * cos - TOUCH:
            return False
    return True
