"""Pictures by matplotlib: of a plan, of a route graph's stations, and of replayed orders."""

from __future__ import annotations

import io
import math
import textwrap
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator
from PIL import Image

from ..demand.history import DAY
from ..formats.text import printable
from ..warehouse import AccessPoint, Layout, Warehouse
from ..warehouse.network.stations import StationMatch
from . import palette
from .panel import Panel, visible_box
from .payoff_text import SIDES
from .route import along, edge_lines, length, one_way_edges, one_way_signs
from .story import Scene, Story
from .terminal import listing

if TYPE_CHECKING:
    from ..sim.payoff.business_case import BusinessCase
    from ..sim.payoff.figures import Payoff

# Lengths are in points.
_MARGIN, _TITLE, _CAPTION, _LEGEND = 12.0, 24.0, 20.0, 30.0
_LINE, _LETTER = 13.0, 5.2  # the height of a line of small text, and a letter's width
_MIN_WIDTH = 440.0  # the legend's
_MAX_CELL, _TIER = 31.0, 19.0  # a cell grows beyond the first to give each tier the second
_RULER = 15.0  # for the numbers of rows and columns
_ANIMATED_MOVES = 30  # of a longer plan, a GIF shows only the states
_MAX_STATES, _MAX_FRAMES_PER_MOVE = 60, 24  # these keep a GIF small
_FRAME, _PAUSE, _REST = 60, 350, 1800  # milliseconds: while driving, after a move, at both ends
_SERVED, _FAULT = "#0072b2", palette.BLOCKING_COLOUR
_NAMED_STATIONS = 24.0  # points of a cell from which stations carry their names
# From Okabe and Ito's palette. The dashes keep a line in sight that lies on another.
_RUN_STYLES: dict[str, dict[str, Any]] = {
    "without_sorting": {"color": "#d55e00", "linewidth": 2.4},
    "with_sorting": {"color": "#0072b2", "linestyle": "--"},
    "with_advice": {"color": "#cc79a7", "linestyle": "-."},
    "with_both": {"color": "#009e73"},
}
_CHART_TITLES = (
    "Rehandles so far",
    "Relocations so far: rehandles and sorting",
    "Slots in use, %",
    "Mean wait of a retrieval, minutes",
    "Retrievals served by then, %",
    "Robot hours so far",
)


def still_picture(story: Story, title: str, kind: str, step: int | None = None) -> bytes:
    """Return a picture of `story` under `title`, as a file of `kind` "png" or "svg".

    It shows the state after `step` moves, or else the start and the end.
    """
    count = len(story.steps)
    shown = [step] if step is not None else sorted({0, count})
    with picture_style():
        sheet = _Sheet(story, title, len(shown), room=(900, 620), dpi=150, lines=listing(story))
        for index, done in enumerate(shown):
            sheet.show(index, story.scene(done))
            sheet.panels[index].draw_routes(story.steps[done : None if step is None else done + 1])
        return file_content(sheet.figure, kind)


def animation(story: Story, title: str) -> bytes:
    """Return a GIF under `title`, in which the moves of `story` are driven one after the other."""
    frames, durations = [], []
    with picture_style():
        sheet, colours = _Sheet(story, title, 1, room=(560, 400), dpi=100), None
        for image, duration in _frames(story, sheet):
            # With one table of colours, a frame need only hold what has changed.
            colours = colours or image.quantize(128, Image.Quantize.MAXCOVERAGE, kmeans=1)
            frames.append(image.quantize(palette=colours, dither=Image.Dither.NONE))
            durations.append(duration)
    content = io.BytesIO()
    frames[0].save(
        content, "GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0
    )
    return content.getvalue()


def _frames(story: Story, sheet: _Sheet) -> Iterator[tuple[Image.Image, int]]:
    panel, count = sheet.panels[0], len(story.steps)
    every = max(1, math.ceil(count / _MAX_STATES))
    for scene in story.scenes():
        if scene.done % every and scene.done < count:
            continue
        coming = story.steps[scene.done : scene.done + every]
        sheet.show(0, scene)
        panel.draw_routes(coming)
        sheet.canvas.draw()
        yield sheet.image(), _PAUSE if 0 < scene.done < count else _REST
        if coming and count <= _ANIMATED_MOVES:
            route, load = coming[0].route, scene.loads[coming[0].move.load]
            sheet.show(0, scene, lifted=load.id)
            panel.draw_routes(coming)
            sheet.canvas.draw()
            background = sheet.canvas.copy_from_bbox(sheet.figure.bbox)
            parts = min(round(2 * length(route)), _MAX_FRAMES_PER_MOVE)
            for part in range(parts + 1):
                sheet.canvas.restore_region(background)
                for artist in panel.draw_carried(load, along(route, part / parts)):
                    panel.axes.draw_artist(artist)
                    artist.remove()
                yield sheet.image(), _FRAME


@contextmanager
def picture_style() -> Iterator[None]:
    """Set up matplotlib so that no text is read as a formula, and output is reproducible."""
    settings: Any = {"text.parse_math": False, "text.usetex": False, "svg.hashsalt": "mupmp"}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def file_content(figure: Figure, kind: str) -> bytes:
    """Return `figure` as a file of `kind` "png" or "svg", with no date in it."""
    content = io.BytesIO()
    figure.savefig(content, format=kind, metadata={"Date": None} if kind == "svg" else {})
    return content.getvalue()


class _Sheet:
    """A title, one or two panels with a caption each, the legend, and some lines of text."""

    def __init__(
        self,
        story: Story,
        title: str,
        count: int,
        room: tuple[float, float],
        dpi: int,
        lines: Sequence[str] = (),
    ) -> None:
        self._story = story
        left, top, right, bottom = visible_box(story.layout)
        wide, deep = (size / min(story.layout.cell_sizes) for size in story.layout.cell_sizes)
        cols, rows = (right - left) * wide, (bottom - top) * deep  # in a cell's shorter side
        across = count if cols <= 1.6 * rows else 1
        down = count // across
        tiers = story.layout.most_tiers
        cell = min(room[0] / across / cols, room[1] / rows, max(_MAX_CELL, _TIER * tiers))
        width, height = cell * cols, cell * rows
        column = max(_RULER + width, _MIN_WIDTH / across) + _MARGIN
        row = height + _CAPTION + _RULER + _MARGIN / 2
        letters = int(across * column / _LETTER)
        lines = [
            part for x in lines for part in textwrap.wrap(x, letters, subsequent_indent=" " * 6)
        ]
        signs = _signs(story)
        text_top = _TITLE + down * row + _LEGEND + (_LINE if signs else 0)
        self._size = (across * column + _MARGIN, text_top + _LINE * len(lines) + _MARGIN / 2)
        self.figure = Figure((self._size[0] / 72, self._size[1] / 72), dpi, facecolor=palette.PAPER)
        self.canvas = FigureCanvasAgg(self.figure)
        self._page = self._axes(0, 0, *self._size)
        self._page.set(xlim=(0, self._size[0]), ylim=(self._size[1], 0))
        self._page.set_axis_off()
        self._text(_MARGIN, _TITLE * 0.7, printable(title), fontsize=12, fontweight="bold")
        self.panels, self._captions = [], []
        for index in range(count):
            left, top = _MARGIN + index % across * column, _TITLE + index // across * row
            self._captions.append(self._text(left, top + _CAPTION / 2, "", fontsize=10))
            axes = self._axes(left + _RULER, top + _CAPTION + _RULER * 0.8, width, height)
            self.panels.append(Panel(axes, story, cell))
        y = _TITLE + down * row + _LEGEND / 2
        if story.groups:
            self._legend(y)
        else:
            note = "North is at the top. An arrow shows where a lane is entered."
            self._text(_MARGIN, y, note, color=palette.MUTED)
        self._sign_legend(signs, text_top - _LINE / 2 - 2)
        for index, line in enumerate(lines):
            self._text(_MARGIN, text_top + (index + 0.6) * _LINE, line, fontsize=8)

    def show(self, index: int, scene: Scene, lifted: str | None = None) -> None:
        self.panels[index].clear()
        self.panels[index].draw_scene(scene, lifted)
        self._captions[index].set_text(self._story.caption(scene))

    def image(self) -> Image.Image:
        size = self.canvas.get_width_height()
        return Image.frombytes("RGBA", size, bytes(self.canvas.buffer_rgba())).convert("RGB")

    def _axes(self, left: float, top: float, width: float, height: float) -> Any:
        across, down = self._size
        box = (left / across, 1 - (top + height) / down, width / across, height / down)
        return self.figure.add_axes(box)

    def _text(self, x: float, y: float, text: str, **style: Any) -> Any:
        style = {"color": palette.INK, "fontsize": 9, "va": "center_baseline", **style}
        return self._page.text(x, y, text, **style)

    def _legend(self, y: float) -> None:
        self._text(_MARGIN, y, "Leaves first", color=palette.MUTED)
        x = _MARGIN + 60
        for group in palette.legend(list(self._story.groups.values())):
            self._page.add_patch(Rectangle((x, y - 8), 21, 16, facecolor=group.colour))
            size = min(9, 26 / len(group.mark))
            self._text(x + 10.5, y, group.mark, color=group.ink, ha="center", fontsize=size)
            x += 23
        self._text(x + 4, y, "last", color=palette.MUTED)
        x, red = x + 44, palette.BLOCKING_COLOUR
        self._page.add_patch(Rectangle((x, y - 7), 14, 14, fill=False, edgecolor=red, lw=1.5))
        self._page.fill((x + 14, x + 8, x + 14), (y - 7, y - 7, y - 1), color=red, lw=0)
        self._text(x + 20, y, "blocking", color=palette.MUTED)

    def _sign_legend(self, signs: Sequence[tuple[str, str, str]], y: float) -> None:
        x = _MARGIN
        for sign, colour, name in signs:
            self._text(x + 6, y, sign, color=colour, fontweight="bold", ha="center")
            self._text(x + 16, y, name, color=palette.MUTED)
            x += 28 + _LETTER * len(name)


def _signs(story: Story) -> list[tuple[str, str, str]]:
    """Return the further marks of the picture, each as a character, a colour and a meaning."""
    layout, sealed = story.layout, any(scene.sealed for scene in story.scenes())
    signs = (
        (story.buried, "O", palette.BURIED_COLOUR, "buried"),
        (sealed, "///", palette.SEALED_COLOUR, "sealed slot"),
        (layout.closed, "X", palette.WALL_COLOUR, "closed slot"),
        (any(one_way_signs(layout)), ">", palette.LANE_COLOUR, "one-way aisle"),
        (layout.parking, "P", palette.LANE_COLOUR, "parking place"),
    )
    return [(sign, colour, name) for used, sign, colour, name in signs if used]


def station_picture(match: StationMatch, title: str, kind: str) -> bytes:
    """Return a picture of `match` under `title`, as a file of `kind` "png" or "svg"."""
    floor = match.layout
    assert isinstance(floor, Layout)
    shape = np.array(floor.cell_sizes) / min(floor.cell_sizes) * (floor.width, floor.height)
    cell = min(48.0, *((1100, 800) / shape))  # points
    width, height = shape * cell
    with picture_style():
        inches = (max(width, 520) / 72, (height + 80) / 72)  # with room for the title and legend
        figure = Figure(figsize=inches, dpi=120, layout="constrained")
        axes = figure.subplots()
        Panel(axes, Story(Warehouse(floor)), cell)
        _draw_edges(axes, floor, match, cell)
        _draw_lanes(axes, match, cell)
        _draw_stations(axes, floor, match, cell)
        served = f"{len(match.lanes):,} of {len(floor.corridors):,} lanes can be served"
        figure.suptitle(f"{title}: {served}", color=palette.INK, fontsize=11)
        figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=8)
        return file_content(figure, kind)


def _draw_edges(axes: Any, floor: Layout, match: StationMatch, cell: float) -> None:
    lines = [np.array(line)[:, ::-1] + 0.5 for line in edge_lines(floor, match.graph)]
    width = min(cell / 24, 1.2)
    axes.add_collection(LineCollection(lines, colors=palette.MUTED, lw=width, label="edge"))
    heads = []
    for sign in one_way_edges(floor, match.graph):
        middle = np.array((sign.col, sign.row)) + 0.5
        ahead = 0.12 * np.array((sign.across, sign.down))
        wing = 0.8 * np.array((-ahead[1], ahead[0]))
        heads.append((middle + ahead, middle - ahead + wing, middle - ahead - wing))
    axes.add_collection(PolyCollection(heads, facecolors=palette.INK, zorder=3))
    axes.plot([], [], ">", color=palette.INK, markersize=5, label="one way")


def _draw_lanes(axes: Any, match: StationMatch, cell: float) -> None:
    def mouth(point: AccessPoint) -> Any:
        inward = np.array(point.side.inward[::-1])
        middle = np.array((point.col, point.row)) + 0.5 + 0.5 * inward
        return middle - 0.42 * inward[::-1], middle + 0.42 * inward[::-1]

    width = min(max(cell / 10, 1.0), 4.0)
    for points, colour, dashes, label in (
        (match.lanes, _SERVED, "-", "lane with a station"),
        (match.unserved, _FAULT, (0, (1, 0.6)), "lane that cannot be served"),
    ):
        bars = list(map(mouth, points))
        axes.add_collection(LineCollection(bars, colors=colour, lw=width, ls=dashes, label=label))


def _draw_stations(axes: Any, floor: Layout, match: StationMatch, cell: float) -> None:
    """Draw each station, with a line to each node from which it is served."""

    def on_axes(points: Any) -> Any:
        return np.array([floor.grid_point(*point)[::-1] for point in points]).reshape(-1, 2)

    graph = match.graph
    places = {x.id: x.point or graph.by_id[x.nodes[0]].point for x in graph.stations}
    ties = [
        on_axes((places[x.station.id], x.node.point))
        for lane in match.lanes.values()
        for x in lane.handovers
    ]
    axes.add_collection(LineCollection(ties, colors=_SERVED, lw=min(cell / 16, 1.6)))
    for faulty, marker, label in ((False, "s", "station"), (True, "X", "station of no lane")):
        names = [name for name in places if (name in match.unmatched) == faulty]
        points, colour = on_axes(map(places.get, names)), _FAULT if faulty else _SERVED
        size = min(max(cell / 5, 4.0 if faulty else 1.0), 7.0)
        axes.plot(*points.T, marker, color=colour, markersize=size, label=label, zorder=4)
        if cell < _NAMED_STATIONS:
            continue
        for name, point in zip(names, points, strict=True):
            style = {"color": colour, "fontsize": 6, "ha": "left", "va": "top"}
            axes.annotate(printable(name[:12]), point, (4, -3), textcoords="offset points", **style)


def comparison_plot(payoffs: Mapping[str, Payoff], kind: str) -> bytes:
    """Return charts of the named `payoffs` over time, as a file of `kind` "png" or "svg"."""
    figure = Figure(figsize=(11, 6.2), dpi=100, layout="constrained")
    rehandles, relocations, fill, wait, served, hours = panels = figure.subplots(2, 3).ravel()
    for name, payoff in payoffs.items():
        periods, style = payoff.over_time, _RUN_STYLES[name]
        days = [period.start / DAY for period in periods]
        series = (
            (rehandles, accumulate(period.rehandles for period in periods)),
            (relocations, accumulate(period.relocations for period in periods)),
            (fill, (100 * period.fill for period in periods)),
            (wait, (period.retrieval_wait / 60 or math.nan for period in periods)),
            (hours, accumulate(period.robot_hours for period in periods)),
        )
        for axes, values in series:
            dotted = axes is wait or len(days) == 1  # a period without retrievals is a gap
            axes.plot(days, list(values), marker="." if dotted else "", markersize=4, **style)
            axes.set_xlabel("Days from the first order")
        minutes = [seconds / 60 for seconds in payoff.wait_percentiles[:-1]]
        served.plot(minutes, range(len(minutes)), label=name.replace("_", " "), **style)
    served.set_xlabel("Minutes from the order to the dock")
    served.set_xlim(left=0)
    for axes, title in zip(panels, _CHART_TITLES, strict=True):
        axes.set_title(title, loc="left", fontsize=11)
        axes.set_ylim(0, max(1.0, axes.get_ylim()[1]))
        axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    fill.set_ylim(0, 100)
    figure.legend(frameon=False, loc="outside upper center", ncols=len(payoffs))
    return file_content(figure, kind)


def fleet_plot(case: BusinessCase, kind: str) -> bytes:
    """Return the late trucks of `case` against its fleets, as a file of `kind` "png" or "svg"."""
    styles: tuple[dict[str, Any], ...] = (
        _RUN_STYLES["without_sorting"] | {"marker": "o"},
        _RUN_STYLES["with_both"] | {"marker": "s", "linestyle": "--"},
    )
    with picture_style():
        figure = Figure(figsize=(8, 3.4), dpi=110, layout="constrained")
        axes, sizes = figure.subplots(), list(case.fleets)
        for side, style in enumerate(styles):
            late = [100 * case.pair(robots)[side].trucks.late_share for robots in sizes]
            axes.plot(sizes, late, label=SIDES[side], clip_on=False, **style)
        axes.axhline(100 * case.target, color=palette.MUTED, linestyle=":", label="target")
        axes.set(xlabel="Robots", ylabel="Late trucks, %", xticks=sizes)
        axes.set_ylim(0, max(1.0, axes.get_ylim()[1]))
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
        figure.legend(frameon=False, loc="outside upper center", ncols=3)
        return file_content(figure, kind)
