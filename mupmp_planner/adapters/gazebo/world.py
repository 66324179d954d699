"""The forklifts and pallets of a scenario, and their world as SDF.

It is made of boxes alone, so that nothing is downloaded.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ...view.palette import groups, rgb
from ...warehouse import Cell, Layout, Timing, Warehouse
from ...warehouse.grid import DRIVABLE, MARGIN, STORAGE, WALL
from .forklift import TICK, Command, GazeboForklift
from .models import FORK, PALLET, Box, Pallets, Placement, chassis, model_scale, slot_placement
from .traffic import Niche, Route, cells_in_use, crowded_cells, find_niches, without_parking_places

WORLD = "warehouse"
MAX_RATE = 20.0  # times real time; it only keeps the paused server from spinning a core
_WALL_HEIGHT = 0.5  # tiers; low, so that one can look in

_BUILDING = "building"
_PAINTS = {
    "floor": (0.62, 0.63, 0.64),
    "wall": (0.85, 0.84, 0.8),
    "bay": (0.45, 0.48, 0.53),
    "parking": (0.85, 0.7, 0.45),
    "wood": (0.6, 0.44, 0.26),
    "steel": (0.13, 0.13, 0.15),
    "truck": (0.9, 0.25, 0.08),
}
_SYSTEMS = (
    ("physics", "Physics"),
    ("user-commands", "UserCommands"),
    ("scene-broadcaster", "SceneBroadcaster"),
)


class StepCommands(NamedTuple):
    """For one step of the world, by the name of the model."""

    forklifts: dict[str, Command]
    pallets: dict[str, Placement]


class Scene:
    """The pallets of `scenario` and a number of `forklifts` with `timing`, by their model names."""

    def __init__(self, scenario: Warehouse, forklifts: int, timing: Timing = Timing()) -> None:
        self.scenario, layout = scenario, scenario.layout
        self.parking = find_niches(layout, forklifts)
        self.stock = Pallets(scenario)
        # The number makes a name unique. The rest helps a person, and cannot be read as syntax.
        self.pallet_names = {
            load.id: f"pallet_{index}_{re.sub('[^A-Za-z0-9]', '_', load.id[:24])}"
            for index, load in enumerate(scenario.loads)
        }
        traffic: list[Route] = []
        aisles, crowded = without_parking_places(layout).network, crowded_cells(layout)
        self.forklifts = {
            f"forklift_{number}": GazeboForklift(
                layout, timing, niche, Route(niche.cell, traffic, crowded), self.stock, aisles
            )
            for number, niche in enumerate(self.parking, 1)
        }
        self._load_of = {name: load for load, name in self.pallet_names.items()}
        self._poses: dict[str, Placement] = {}

    def tick(self, moved: Mapping[str, Placement]) -> StepCommands:
        """Run one control cycle on the poses that have `moved` since the last; at first, all."""
        self._poses.update(moved)
        if pallets := {self._load_of[x]: pose for x, pose in moved.items() if x in self._load_of}:
            self.stock.observe(pallets)
        commands = StepCommands({}, {})
        for name, forklift in self.forklifts.items():
            measured = self._poses[name]._replace(z=self._poses[_fork_link(name)].z)
            commands.forklifts[name] = forklift.tick(measured)
            if forklift.load is not None:
                commands.pallets[self.pallet_names[forklift.load]] = forklift.pallet
        return commands


def _fork_link(forklift: str) -> str:
    """Gazebo reports a link under its bare name, so that must tell the forklifts apart."""
    return f"{forklift}_fork"


def world_sdf(scene: Scene, frames: Path | None = None) -> str:
    """Return `scene` as SDF. With `frames`, a camera saves a picture there every two seconds."""
    layout = scene.scenario.layout
    tiers = layout.most_tiers
    sdf = Element("sdf", version="1.10")
    world = SubElement(sdf, "world", name=WORLD)
    _physics(world)
    _lighting(world)
    _window(world, _viewpoint(layout, tiers))
    building = _model(world, _BUILDING, Placement(*layout.origin[:2], 0, layout.origin.yaw))
    _add(building, static="true")
    _link(building, _BUILDING, _building(layout, scene.parking), layout)
    colours = {
        rank: [part / 255 for part in rgb(group.colour)]
        for rank, group in groups(scene.scenario).items()
    }
    # Static pallets would be cheaper, but Gazebo does not report their poses for every step.
    for load in scene.scenario.loads:
        pallet = _model(world, scene.pallet_names[load.id], slot_placement(layout, load.slot))
        _link(pallet, "pallet", PALLET, layout, goods=colours[scene.scenario.ranks[load.id]])
    for name, forklift in scene.forklifts.items():
        _forklift(_model(world, name, forklift.controller.pose), name, layout, tiers)
    if frames:
        _camera(world, _viewpoint(layout, tiers), frames)
    indent(sdf)
    return tostring(sdf, encoding="unicode")


def _physics(world: Element) -> None:
    _add(
        SubElement(world, "physics", name="steps", type="dart"),
        max_step_size=TICK,
        real_time_factor=MAX_RATE,
    )
    _add(world, gravity=(0, 0, 0))  # forklifts follow their velocities, not forces
    plugins = [_system(world, *system) for system in _SYSTEMS]
    _add(plugins[-1], dynamic_pose_hertz=round(2 * MAX_RATE / TICK))


def _lighting(world: Element) -> None:
    scene = SubElement(world, "scene")
    _add(scene, ambient=(0.6, 0.6, 0.6, 1), background=(0.93, 0.94, 0.96, 1), grid="false")
    sun = SubElement(world, "light", name="sun", type="directional")
    _add(sun, cast_shadows="true", diffuse=(0.7, 0.7, 0.7, 1), direction=(0.4, 0.5, -0.9))


def _window(world: Element, viewpoint: Sequence[float]) -> None:
    """A view without the play button, since only the node may step the world."""
    gui = SubElement(world, "gui")
    for name in ("MinimalScene", "GzSceneManager", "InteractiveViewControl", "EntityTree"):
        plugin = SubElement(gui, "plugin", filename=name, name=name)
        if name == "MinimalScene":
            _add(plugin, engine="ogre2", scene="scene", camera_pose=viewpoint)
        frame = SubElement(plugin, "gz-gui")
        SubElement(frame, "property", key="showTitleBar", type="bool").text = "false"
        visible = name in ("MinimalScene", "EntityTree")
        state = "docked" if visible else "floating"
        SubElement(frame, "property", key="state", type="string").text = state
        if not visible:
            for key in ("width", "height"):
                SubElement(frame, "property", key=key, type="double").text = "1"


def _building(layout: Layout, parking: Sequence[Niche]) -> Iterator[Box]:
    """In the frame of the map's south-west corner, with a wall round the map and each niche."""
    niches = {place.cell for place in parking}
    grounds = set(layout.cells(STORAGE + MARGIN + DRIVABLE)) | niches
    grounds |= cells_in_use(layout, with_aisles=True)
    near = {(r + dr, c + dc) for r, c in grounds for dr in (-1, 0, 1) for dc in (-1, 0, 1)}
    walls = (near | set(layout.cells(WALL))) - grounds
    yield Box("floor", (-2, layout.width + 2), (-2, layout.height + 2), (-0.1, -0.004), "floor")
    for row, first, end in _runs(walls):
        south = layout.height - row - 1
        yield Box(
            f"wall_{row}_{first}", (first, end), (south, south + 1), (-0.1, _WALL_HEIGHT), "wall"
        )
    for paint, cells in (("bay", layout.cells(STORAGE)), ("parking", sorted(niches))):
        for row, col in cells:
            down, across = layout.grid_point(*layout.pose((row, col))[:2])
            x, y = across - 0.46, layout.height - down - 0.46
            yield Box(f"{paint}_{row}_{col}", (x, x + 0.92), (y, y + 0.92), (-0.05, 0), paint)


def _runs(cells: Iterable[Cell]) -> Iterator[tuple[int, int, int]]:
    """Neighbours in a row, joined: the row, the first column and the one after the last."""
    # Along a run, the column and the index grow alike, so their difference stays the same.
    keyed = [((row, col - index), col) for index, (row, col) in enumerate(sorted(cells))]
    for (row, _), run in groupby(keyed, key=lambda pair: pair[0]):
        cols = [col for _, col in run]
        yield row, cols[0], cols[-1] + 1


def _forklift(model: Element, name: str, layout: Layout, tiers: int) -> None:
    # The fork has the default 1 kg. A chassis as light would bob as the fork starts and stops.
    inertial = SubElement(_link(model, "chassis", chassis(tiers), layout), "inertial")
    _add(inertial, mass=3000)
    _add(SubElement(inertial, "inertia"), ixx=3000, iyy=3000, izz=3000)
    _link(model, _fork_link(name), FORK, layout)
    joint = SubElement(model, "joint", name="lift", type="prismatic")
    _add(joint, parent="chassis", child=_fork_link(name))
    _add(SubElement(joint, "axis"), xyz=(0, 0, 1))
    _system(model, "velocity-control", "VelocityControl")
    _add(_system(model, "joint-controller", "JointController"), joint_name="lift")


def _viewpoint(layout: Layout, tiers: int) -> tuple[float, ...]:
    """A pose above and south of the floor, from which all of it is in a 16:9 picture."""
    x, y, _ = layout.pose((0, 0))
    far_x, far_y, _ = layout.pose((layout.height - 1, layout.width - 1))
    size_x, size_y = layout.cell_sizes
    span = max((layout.width + 4) * size_x, 1.4 * (layout.height + 4) * size_y)
    distance = span + tiers * layout.tier_height
    yaw, pitch = layout.origin.yaw + math.radians(80), math.radians(45)
    back = distance * math.cos(pitch)
    x, y = (x + far_x) / 2 - back * math.cos(yaw), (y + far_y) / 2 - back * math.sin(yaw)
    return (x, y, distance * math.sin(pitch), 0, pitch, yaw)


def _camera(world: Element, viewpoint: Sequence[float], frames: Path) -> None:
    _add(_system(world, "sensors", "Sensors"), render_engine="ogre2")
    model = SubElement(world, "model", name="camera")
    _add(model, static="true", pose=viewpoint)
    sensor = SubElement(
        SubElement(model, "link", name="mount"), "sensor", name="frame", type="camera"
    )
    _add(sensor, always_on="true", update_rate=0.5, topic="camera")
    camera = SubElement(sensor, "camera")
    _add(camera, horizontal_fov=1.05)
    _add(SubElement(camera, "image"), width=1280, height=720, anti_aliasing=4)
    _add(SubElement(camera, "clip"), near=viewpoint[2] / 100, far=viewpoint[2] * 10)
    _add(SubElement(camera, "save", enabled="true"), path=str(frames.resolve()))


def _model(world: Element, name: str, at: Placement) -> Element:
    model = SubElement(world, "model", name=name)
    _add(model, pose=(at.x, at.y, at.z, 0, 0, at.yaw))
    return model


def _link(
    model: Element, name: str, boxes: Iterable[Box], layout: Layout, **paints: Sequence[float]
) -> Element:
    link = SubElement(model, "link", name=name)
    floor = layout.cell_sizes if name == _BUILDING else (model_scale(layout),) * 2
    scales = (*floor, layout.tier_height)
    for box in boxes:
        spans = [(a * k, b * k) for (a, b), k in zip((box.x, box.y, box.z), scales, strict=True)]
        visual = SubElement(link, "visual", name=box.name)
        _add(visual, pose=(*((a + b) / 2 for a, b in spans), 0, 0, 0))
        _add(SubElement(SubElement(visual, "geometry"), "box"), size=[b - a for a, b in spans])
        colour = (*(paints.get(box.paint) or _PAINTS[box.paint]), 1)
        _add(SubElement(visual, "material"), ambient=colour, diffuse=colour)
    return link


def _system(parent: Element, library: str, name: str) -> Element:
    filename = f"gz-sim-{library}-system"
    return SubElement(parent, "plugin", filename=filename, name=f"gz::sim::systems::{name}")


def _add(parent: Element, /, **children: str | float | Sequence[float]) -> None:
    for tag, value in children.items():
        numbers = value if isinstance(value, Sequence) else [value]
        text = value if isinstance(value, str) else " ".join(f"{x:.12g}" for x in numbers)
        SubElement(parent, tag).text = text
