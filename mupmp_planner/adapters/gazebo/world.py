"""A scenario as a Gazebo world (SDF), made of boxes alone, so that nothing is downloaded."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ...view.palette import groups, rgb
from ...warehouse import Cell, Layout
from ...warehouse.grid import DRIVABLE, STORAGE, WALL
from .drive import TICK, Placement
from .models import Models, fork_link
from .pallets import slot_placement
from .shapes import FORK, PALLET, Box, chassis, model_scale
from .traffic import Niche

WORLD = "warehouse"
MAX_RATE = 20.0  # times real time; it only keeps the paused server from spinning a core
WALL_HEIGHT = 0.5  # tiers; low, so that one can look in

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


def world_sdf(models: Models, frames: Path | None = None) -> str:
    """With `frames`, a camera saves a picture to that folder every two simulated seconds."""
    layout = models.scenario.layout
    tiers = layout.most_tiers
    sdf = Element("sdf", version="1.10")
    world = SubElement(sdf, "world", name=WORLD)
    _physics(world)
    _lighting(world)
    _window(world, _viewpoint(layout, tiers))
    building = _model(world, _BUILDING, Placement(*layout.origin[:2], 0, layout.origin.yaw))
    _add(building, static="true")
    _link(building, _BUILDING, _building(layout, models.parking), layout)
    colours = {
        rank: [part / 255 for part in rgb(group.colour)]
        for rank, group in groups(models.scenario).items()
    }
    # Static pallets would be cheaper, but Gazebo does not report their poses for every step.
    for load in models.scenario.loads:
        pallet = _model(world, models.pallets[load.id], slot_placement(layout, load.slot))
        _link(pallet, "pallet", PALLET, layout, goods=colours[models.scenario.ranks[load.id]])
    for name, truck in models.trucks.items():
        _forklift(_model(world, name, truck.drive.pose), name, layout, tiers)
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
        properties = [("showTitleBar", "bool", "false"), ("state", "string", "docked")]
        if name == "MinimalScene":
            _add(plugin, engine="ogre2", scene="scene", camera_pose=viewpoint)
        elif name != "EntityTree":
            properties[1:] = [("state", "string", "floating")]
            properties += [("width", "double", "1"), ("height", "double", "1")]
        frame = SubElement(plugin, "gz-gui")
        for key, kind, value in properties:
            SubElement(frame, "property", key=key, type=kind).text = value


def _building(layout: Layout, parking: Sequence[Niche]) -> Iterator[Box]:
    """In the frame of the map's south-west corner, with a wall round the map and each niche."""
    niches = {place.cell for place in parking}
    grounds = set(layout.cells(STORAGE + DRIVABLE)) | niches
    near = {(r + dr, c + dc) for r, c in grounds for dr in (-1, 0, 1) for dc in (-1, 0, 1)}
    walls = (near | set(layout.cells(WALL))) - grounds
    yield Box("floor", (-2, layout.width + 2), (-2, layout.height + 2), (-0.1, -0.004), "floor")
    for row, first, end in _runs(walls):
        south = layout.height - row - 1
        yield Box(
            f"wall_{row}_{first}", (first, end), (south, south + 1), (-0.1, WALL_HEIGHT), "wall"
        )
    for paint, cells in (("bay", layout.cells(STORAGE)), ("parking", sorted(niches))):
        for row, col in cells:
            x, y = col + 0.04, layout.height - row - 0.96
            yield Box(f"{paint}_{row}_{col}", (x, x + 0.92), (y, y + 0.92), (-0.05, 0), paint)


def _runs(cells: Iterable[Cell]) -> Iterator[tuple[int, int, int]]:
    """Neighbours in a row, joined: the row, the first column and the one after the last."""
    for (row, _), run in groupby(enumerate(sorted(cells)), lambda x: (x[1][0], x[1][1] - x[0])):
        cols = [col for _, (_, col) in run]
        yield row, cols[0], cols[-1] + 1


def _forklift(model: Element, name: str, layout: Layout, tiers: int) -> None:
    # The fork has the default 1 kg. A chassis as light would bob as the fork starts and stops.
    inertial = SubElement(_link(model, "chassis", chassis(tiers), layout), "inertial")
    _add(inertial, mass=3000)
    _add(SubElement(inertial, "inertia"), ixx=3000, iyy=3000, izz=3000)
    _link(model, fork_link(name), FORK, layout)
    joint = SubElement(model, "joint", name="lift", type="prismatic")
    _add(joint, parent="chassis", child=fork_link(name))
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
