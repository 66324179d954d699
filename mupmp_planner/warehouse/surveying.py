"""The layout for a list of bins in metres, and perhaps an occupancy map of the hall.

The hall is turned so that its lanes run along the axes, and rastered. Eroding the free floor by the
width of an aisle leaves where a robot fits. The mesh of aisles is a Hanan grid of that: a line
through each lane, and along each edge of an obstacle. The layout's own grid is the coarsest that
gives each slot a cell.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, count, islice, takewhile
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError
from .grid import AISLE, MARGIN, MAX_CELLS, ROAD, STORAGE, WALL, AccessPoint, Cell, Pose, Side
from .layout import Bin, Layout
from .network.aisle_grid import AisleGrid
from .survey import Dock, DockKind, Survey, SurveyedLane

Mask = NDArray[np.bool_]  # indexed by x and then y
Integers = NDArray[np.int64]

MAX_SKEW = 3.0  # degrees by which a lane may be off the hall's axes
MAX_AREA = 160_000  # square metres
_NAMED = 40  # bins in one message
_PIXEL = 5  # centimetres; all else that is rastered is in centimetres too
# Metres.
_TOLERANCE = 0.1  # by which lanes may overlap, and pallets in the map may stand out of a lane
_LEAST_WIDTH, _USUAL_WIDTH, _MOST_WIDTH = 0.8, 1.2, 2.0  # of a lane whose width is not listed
_FORKS = 0.25  # to either side of a lane's centre line, which even the narrowest load needs
_SURROUNDINGS = 30.0  # of the lanes and docks, that are taken from a map
_MAX_APPROACH = 20.0  # from the aisle to a lane that is set back
_DOCK_REACH = {DockKind.DOOR: 5.0, DockKind.LINE: 5.0, DockKind.PARKING: 0.5}  # to the aisles
# Pixels.
_AISLE_PLAY = 4  # by which an aisle pose may lie further out, to share a line with others
_LEAST_EDGE = 10  # of obstacles in one row or column, for a line to run there
_SIDES = (Side.WEST, Side.SOUTH, Side.EAST, Side.NORTH)  # by quarter turns of the heading


class ListedBin(NamedTuple):
    """One row of a list of bins."""

    location: str
    front: Pose  # the centre of its front slot in `map`, heading into the lane
    depth: int  # slots
    pitch: float  # metres from slot to slot
    tiers: int
    accepts: tuple[str, ...] | None = None
    width: float | None = None  # metres; None: as far as its neighbours leave room


class OccupancyMap(NamedTuple):
    """Which pixels of a map are `free`, by x and then y, from its corner at `origin`."""

    free: Mask
    resolution: float  # metres a pixel
    origin: Pose

    def is_free(self, points: NDArray[np.complex128]) -> Mask:
        """Return which of some `points` of `map`, each as x + iy, lie on a free pixel."""
        x, y, yaw = self.origin
        at = (points - complex(x, y)) * np.exp(-1j * yaw) / self.resolution
        xs, ys = np.floor(at.real).astype(int), np.floor(at.imag).astype(int)
        inside: Mask = (xs >= 0) & (xs < len(self.free)) & (ys >= 0) & (ys < len(self.free[0]))
        inside[inside] = self.free[xs[inside], ys[inside]]
        return inside

    def shows_something_in(self, lane: ListedBin) -> bool:
        """Return whether the middle of `lane` is not all free."""
        x, y, yaw = lane.front
        metres = np.arange(0, (lane.depth - 0.75) * lane.pitch, self.resolution / 2)
        across = np.arange(-_FORKS, _FORKS + 1e-9, self.resolution / 2)
        return not self.is_free(
            complex(x, y) + np.add.outer(metres, 1j * across) * np.exp(1j * yaw)
        ).all()


class MisfitError(InputError):
    """Bins or docks do not fit the hall. `names` has theirs."""

    def __init__(self, faults: Iterable[str], names: Iterable[str]) -> None:
        super().__init__(*faults)
        self.names = frozenset(names)


def survey_layout(
    bins: Sequence[ListedBin],
    aisle_width: float,
    occupancy: OccupancyMap | None = None,
    docks: Sequence[Dock] = (),
) -> Layout:
    """Return the layout of `bins` and `docks`, whose cells are not yet known.

    Robots drive wherever a square of `aisle_width` metres is free in `occupancy`. Without a map,
    the floor is free up to one aisle around everything. Raises MisfitError or InputError.
    """
    yaw = _hall_yaw(bins)
    _refuse_overlaps(bins)
    hall = _Hall(with_widths(bins), yaw, aisle_width, occupancy, docks)
    stops, joints = _aisle_points(hall)
    lattice = _Lattice(hall, stops)
    mesh = _mesh(hall, lattice, stops, joints, docks)
    return _assemble(hall, lattice, mesh, stops, docks)


def refuse_covered(bins: Sequence[ListedBin], occupancy: OccupancyMap) -> None:
    """Raise MisfitError for the `bins` in which `occupancy` shows what may be a wall."""
    _refuse(
        [each.location for each in bins if occupancy.shows_something_in(each)],
        "the map is not free in the lane; check its position and depth, or give --pallets-in-map "
        "if the map was made with pallets there",
    )


def _refuse(names: Sequence[str], cause: str) -> None:
    if names:
        more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
        raise MisfitError([f"{', '.join(map(repr, names[:_NAMED]))}{more}: {cause}"], names)


def _hall_yaw(bins: Sequence[ListedBin]) -> float:
    """Return the angle, within 45 degrees, to which most lanes are parallel or square."""
    turns = np.exp(4j * np.array([x.front.yaw for x in bins]))
    most = math.radians(4 * MAX_SKEW)
    usual = max(np.unique(turns), key=lambda x: np.sum(abs(np.angle(turns / x)) <= most))
    fits = abs(np.angle(turns / usual)) <= most
    yaw = round(float(np.angle(turns[fits].sum())) / 4, 9) + 0.0
    _refuse(
        [x.location for x, fit in zip(bins, fits, strict=True) if not fit],
        f"the heading is more than {MAX_SKEW:g} degrees off the other lanes, which run at "
        f"{math.degrees(yaw):.1f} degrees or at right angles to that",
    )
    return yaw


def _relative(bins: Sequence[ListedBin]) -> Iterator[tuple[NDArray[np.complex128], Mask]]:
    """For each bin, both ends of all others as seen from its mouth, and which are parallel.

    The real part is the metres ahead, and the imaginary part those to the left.
    """
    heading = np.exp(1j * np.array([x.front.yaw for x in bins]))
    mouths = np.array([complex(*x.front.ahead(-x.pitch / 2)[:2]) for x in bins])
    ends = np.array([mouths, mouths + heading * [x.depth * x.pitch for x in bins]])
    for mouth, own in zip(mouths, heading, strict=True):
        yield (ends - mouth) / own, abs((heading / own).real) > 0.5


def with_widths(bins: Sequence[ListedBin]) -> list[ListedBin]:
    """Return `bins`, each with a width: its own, the spacing of its block, or the usual one."""
    spacings: list[float | None] = []
    for each, (ends, parallel) in zip(bins, _relative(bins), strict=True):
        shared = np.minimum(ends.real.max(0), each.depth * each.pitch) - ends.real.min(0).clip(0)
        gaps = abs(ends.imag.mean(0))[parallel & (shared > each.pitch / 2)]
        gaps = np.sort(gaps[(gaps > _LEAST_WIDTH - _TOLERANCE) & (gaps <= _MOST_WIDTH + 0.01)])[:2]
        # The mean of both sides evens out the errors of a survey.
        spacings.append(float(gaps[gaps < 1.1 * gaps[0]].mean()) if len(gaps) else None)
    usual = float(np.median([x for x in spacings if x] or [_USUAL_WIDTH]))
    return [
        x._replace(width=x.width or round(spacing or usual, 3))
        for x, spacing in zip(bins, spacings, strict=True)
    ]


def _refuse_overlaps(bins: Sequence[ListedBin]) -> None:
    halves = np.array([x.width or _LEAST_WIDTH for x in bins]) / 2
    faults, names = [], []
    for index, (ends, parallel) in enumerate(_relative(bins)):
        each, ahead, left = bins[index], halves * ~parallel, halves * parallel
        overlaps = (
            (ends.real.max(0) + ahead > _TOLERANCE)
            & (ends.real.min(0) - ahead < each.depth * each.pitch - _TOLERANCE)
            & (ends.imag.max(0) + left > _TOLERANCE - halves[index])
            & (ends.imag.min(0) - left < halves[index] - _TOLERANCE)
        )
        if others := [bins[n].location for n in np.flatnonzero(overlaps) if n > index][:_NAMED]:
            faults.append(f"bin {each.location!r} overlaps {', '.join(map(repr, others))}")
            names += [each.location, *others]
    if len(faults) > max(len(bins) / 4, 3):
        hint = "are x and y swapped, or do the headings not count anticlockwise from the x axis?"
        faults = [f"{faults[0]}, and {len(faults) - 1:,} more bins overlap others; {hint}"]
    if faults:
        raise MisfitError(faults, names)


def _any_within(mask: Mask, xs: Sequence[Integers], ys: Sequence[Integers]) -> Mask:
    """Return for each range of `xs` with each of `ys` whether `mask` is set anywhere in that box.

    A range is the indices from the first array up to, but without, those of the second.
    """
    for axis, (low, high) in enumerate((xs, ys)):
        sums = np.insert(mask.cumsum(axis, dtype=np.uint16), 0, 0, axis)  # may wrap round
        mask = sums.take(high, axis, mode="clip") != sums.take(low, axis, mode="clip")
    return mask


def _pixel(centimetres: ArrayLike) -> Integers:
    return np.floor(np.divide(centimetres, _PIXEL) + 0.5).astype(np.int64)


class _Hall:
    """The lanes and a raster of the floor, in centimetres along the hall's own axes."""

    def __init__(
        self,
        bins: Sequence[ListedBin],
        yaw: float,
        aisle_width: float,
        occupancy: OccupancyMap | None,
        docks: Sequence[Dock],
    ) -> None:
        self.bins, self.aisle_width = bins, aisle_width
        self.frame = bins[0].front._replace(yaw=yaw)
        turns = [round((x.front.yaw - yaw) / (math.pi / 2)) % 4 for x in bins]
        self.sides = [_SIDES[turn] for turn in turns]
        self.axes = [turn % 2 for turn in turns]  # along which each lane runs
        # Half the size of each lane's slots, along x and y.
        self.halves = [
            50 * np.array((x.pitch, x.width)[:: 1 - 2 * axis])
            for x, axis in zip(bins, self.axes, strict=True)
        ]
        slots = [
            np.array([self.point(x.front.ahead(n * x.pitch)) for n in range(x.depth)]) for x in bins
        ]
        corners = [
            own + sign * half
            for own, half in zip(slots, self.halves, strict=True)
            for sign in (-1, 1)
        ]
        around = 100 * (_SURROUNDINGS if occupancy else aisle_width + 2 * _TOLERANCE)
        points = np.vstack([*corners, *(self.point(Pose(x.x, x.y)) for x in docks)])
        first, last = _pixel(points.min(0) - around), _pixel(points.max(0) + around)
        wide, deep = (last - first) * (_PIXEL / 100)
        if wide * deep > MAX_AREA:
            places = {x.location: complex(*x.front[:2]) for x in bins}
            places |= {x.name: complex(x.x, x.y) for x in docks}
            middle = complex(*np.median([x.front[:2] for x in bins], axis=0))
            farthest = max(places, key=lambda name: abs(places[name] - middle))
            raise InputError(
                f"with {farthest!r}, the hall would be {wide:,.0f} by {deep:,.0f} m, but the "
                f"limit is {MAX_AREA:,} square metres; are x and y in metres, and in one frame?"
            )
        self.frame = self.frame.moved(*(first * (_PIXEL / 100)).tolist())
        shape = tuple(last - first + 1)
        self.walls = ~self._sample(occupancy, shape) if occupancy else np.zeros(shape, bool)
        self.walls[[0, -1], :] = self.walls[:, [0, -1]] = True
        self.stacks = np.zeros(shape, bool)
        for own, half in zip(slots, self.halves, strict=True):
            for centre in own - first * _PIXEL:
                self.stacks[_box(centre, half)] = True
                self.walls[_box(centre, half + 100 * _TOLERANCE)] = False  # pallets are no walls
        self.blocked = self.walls | self.stacks
        self.reach = reach = round(50 * aisle_width / _PIXEL) - 1
        xs, ys = ((np.arange(n) - reach, np.arange(n) + reach + 1) for n in shape)
        self.clear = ~_any_within(self.blocked, xs, ys)  # where a robot's centre may be

    def point(self, pose: Pose) -> NDArray[np.float64]:
        """Return the centimetres of a `pose` of `map`, from the centre of the first pixel."""
        return 100 * np.array(self.frame.offset_of(pose.x, pose.y))

    def _sample(self, occupancy: OccupancyMap, shape: tuple[int, ...]) -> Mask:
        """Return which pixels are free in a map. A finer one is thinned without losing a wall."""
        if (factor := math.ceil(_PIXEL / 100 / occupancy.resolution - 1e-6)) > 1:
            firsts = [np.arange(n) - factor // 2 for n in occupancy.free.shape]
            walls = _any_within(~occupancy.free, *((x, x + factor) for x in firsts))
            occupancy = occupancy._replace(free=~walls)
        step = np.exp(1j * self.frame.yaw) * _PIXEL / 100
        line = complex(*self.frame[:2]) + 1j * step * np.arange(shape[1])
        return np.array([occupancy.is_free(line + x * step) for x in range(shape[0])])

    def line_at(self, index: int, pixels: ArrayLike) -> Integers:
        """Return where a lane's centre line crosses some `pixels` of its axis."""
        front, axis = self.bins[index].front, self.axes[index]
        start, step = self.point(front), self.point(front.ahead(1)) - self.point(front)
        along = np.multiply(pixels, _PIXEL) - start[axis]
        return np.round(start[1 - axis] + along * step[1 - axis] / step[axis]).astype(np.int64)

    def way_out(self, index: int) -> dict[int, int]:
        """Return the first few pixels of its axis at which a robot that leaves a lane is clear.

        Each comes with the pixel of the other axis at which it is. Beside a wall, that is off the
        lane's centre line, as far as the free square still covers the lane's opening.
        """
        each, axis, halves = self.bins[index], self.axes[index], self.halves[index]
        outward = -1 if self.sides[index] in (Side.WEST, Side.SOUTH) else 1
        blocked, clear = (x.T if axis else x for x in (self.blocked, self.clear))
        mouth = self.point(each.front)[axis] + outward * (halves[axis] + 100 * _TOLERANCE)
        pixels = _pixel(mouth) + outward * np.arange(round(100 * _MAX_APPROACH / _PIXEL))
        half = max(int((min(halves[1 - axis], 50 * _USUAL_WIDTH) - 150 * _TOLERANCE) / _PIXEL), 0)
        shifts = sorted(range(half - self.reach, self.reach - half + 1), key=abs) or [0]
        in_line: dict[int, int] = {}
        aside: dict[int, int] = {}
        for pixel, middle in zip(pixels, _pixel(self.line_at(index, pixels)), strict=True):
            if blocked[pixel, middle - half : middle + half + 1].any():
                break
            fits = clear[pixel].take(middle + shifts, mode="clip")
            if fits.any():
                (in_line if fits[0] else aside)[pixel] = middle + shifts[fits.argmax()]
            if len(in_line) > _AISLE_PLAY or (
                aside and abs(pixel - next(iter(aside))) > self.reach
            ):
                break
        found = in_line or aside
        run = takewhile(found.__contains__, count(next(iter(found), 0), outward))
        return {pixel: found[pixel] for pixel in islice(run, _AISLE_PLAY + 1)}


def _box(centre: NDArray[np.float64], half: NDArray[np.float64]) -> tuple[slice, ...]:
    """The pixels whose centres lie in a box."""
    first, end = (np.ceil((centre + x) / _PIXEL - 1e-3).astype(int) for x in (-half, half))
    return tuple(map(slice, first, end))


class _Lattice:
    """Cells of one size, in which each lane has a run of its own, and an access point before it."""

    def __init__(self, hall: _Hall, stops: Integers) -> None:
        fronts = np.array([hall.point(x.front) for x in hall.bins])
        sizes, axes = 2 * np.array(hall.halves), np.array(hall.axes)
        # A robot at the middle of an aisle must not be within a storage cell.
        largest = [100 * (hall.aisle_width - 2 * _TOLERANCE)] * 2
        for axis in (0, 1):
            widths = sizes[axes != axis, axis]
            narrow = [widths[widths < 1.08 * widths.min()].mean()] if len(widths) else []
            largest[axis] = min(largest[axis], *sizes[axes == axis, axis], *narrow)
        for scale in np.arange(1, 0.4, -0.02):
            self.size = np.floor(scale * np.array(largest) + 0.01)
            # Boundaries run through the widest gap between the lanes, and between two centimetres.
            phases = np.sort(fronts % self.size, axis=0)
            gaps = np.diff(phases, axis=0, append=phases[:1] + self.size)
            self.corner = np.floor((phases + gaps / 2)[gaps.argmax(0), (0, 1)]) + 0.5
            self.runs = [
                [(x + n * side.inward[1], y - n * side.inward[0]) for n in range(-1, each.depth)]
                for (x, y), side, each in zip(
                    self.cell(fronts).tolist(), hall.sides, hall.bins, strict=True
                )
            ]
            aisles = {*(run[0] for run in self.runs), *map(tuple, self.cell(stops).tolist())}
            uses = Counter(chain(aisles, *(run[1:] for run in self.runs)))
            crowded = [
                each.location
                for each, run in zip(hall.bins, self.runs, strict=True)
                if any(uses[cell] > 1 for cell in run)
            ]
            if not crowded:
                return
        _refuse(crowded, "the lanes stand too closely for a grid to tell them apart")

    def cell(self, points: ArrayLike) -> Integers:
        """Return the x and y of the cell under each of `points`."""
        return np.floor((np.asarray(points) - self.corner) / self.size).astype(np.int64)


def _aisle_points(hall: _Hall) -> tuple[Integers, Integers]:
    """Return where a robot stands before each lane, and the clear point nearest to that.

    Lanes share a line wherever they can.
    """
    ways = [hall.way_out(index) for index in range(len(hall.bins))]
    _refuse_unreached(hall, map(bool, ways))
    stops, joints = np.zeros((2, len(ways), 2), np.int64)
    for axis in (0, 1):
        # Greedy interval stabbing: the way that ends first fixes a line for all that it meets.
        left = sorted((n for n, x in enumerate(hall.axes) if x == axis), key=lambda n: max(ways[n]))
        while left:
            last = max(ways[left[0]])
            group, left = (
                [n for n in left if last in ways[n]],
                [n for n in left if last not in ways[n]],
            )
            pixel = (max(min(ways[n]) for n in group) + last) // 2
            for n in group:
                stops[n, axis], stops[n, 1 - axis] = pixel * _PIXEL, hall.line_at(n, pixel)
                joints[n] = stops[n]
                if ways[n][pixel] != _pixel(stops[n, 1 - axis]):
                    joints[n, 1 - axis] = ways[n][pixel] * _PIXEL
    return stops, joints


def _refuse_unreached(hall: _Hall, reached: Iterable[bool]) -> None:
    _refuse(
        [x.location for x, is_reached in zip(hall.bins, reached, strict=True) if not is_reached],
        f"no aisle of {hall.aisle_width:g} m reaches the front slot; check the position and the "
        "heading, or give a narrower --aisle-width",
    )


class _Mesh(NamedTuple):
    lines: list[Integers]  # their x, and their y
    drivable: Mask  # of their crossings
    clear: Mask  # those but the spurs, which lead to the lanes beside a wall
    crossings: Integers  # the x and y of each drivable one


def _mesh(
    hall: _Hall, lattice: _Lattice, stops: Integers, joints: Integers, docks: Sequence[Dock]
) -> _Mesh:
    """Return the crossings that are clear, and that a robot reaches from the lanes."""
    points = np.vstack([stops, joints, *(hall.point(Pose(x.x, x.y)) for x in docks)])
    lines = []
    for axis, clear in enumerate((hall.clear, hall.clear.T)):
        rising, falling = (clear[1:] & ~clear[:-1]).sum(1), (clear[:-1] & ~clear[1:]).sum(1)
        edges = np.flatnonzero(rising >= _LEAST_EDGE) + 1, np.flatnonzero(falling >= _LEAST_EDGE)
        size, end = lattice.size[axis], (len(clear) - 1) * _PIXEL
        centres = np.arange((lattice.corner[axis] + size / 2) % size, end, size)
        wanted = np.concatenate([points[:, axis], centres - 0.25, _PIXEL * np.concatenate(edges)])
        lines.append(np.unique(wanted.round().astype(np.int64)))
    if (size := len(lines[0]) * len(lines[1])) > MAX_CELLS:
        raise InputError(f"the aisles need {size:,} crossings, but the limit is {MAX_CELLS:,}")
    clear = hall.clear[np.ix_(*map(_pixel, lines))]
    drivable = clear.copy()
    for spur in np.sort([stops, joints], axis=0).transpose(1, 2, 0):
        (west, east), (south, north) = (lines[n].searchsorted(spur[n]) for n in (0, 1))
        drivable[west : east + 1, south : north + 1] = True
    grid = AisleGrid(_text(np.where(drivable, AISLE, WALL)), 1.0, 1.0)
    at_lanes = zip(*map(np.searchsorted, lines, stops.T), strict=True)
    regions = [grid.region(crossing) for crossing in at_lanes]
    main = Counter(regions).most_common(1)[0][0]
    _refuse_unreached(hall, (region == main for region in regions))
    drivable[drivable] = [grid.region((x, y)) == main for x, y in np.argwhere(drivable).tolist()]
    crossings = np.column_stack(list(map(np.take, lines, drivable.nonzero())))
    xs, ys = drivable.any(1), drivable.any(0)
    masks = drivable[xs][:, ys], (drivable & clear)[xs][:, ys]
    return _Mesh([lines[0][xs], lines[1][ys]], *masks, crossings)


def _text(kinds: NDArray[np.str_]) -> tuple[str, ...]:
    return tuple(map("".join, kinds.tolist()))


def _assemble(
    hall: _Hall, lattice: _Lattice, mesh: _Mesh, stops: Integers, docks: Sequence[Dock]
) -> Layout:
    reach = 50 * hall.aisle_width
    ends = mesh.crossings.min(0) - reach, mesh.crossings.max(0) + reach
    cells = np.vstack([*lattice.runs, lattice.cell(ends)])
    first, last = cells.min(0) - 1, cells.max(0) + 1

    def grid_cell(cell: Sequence[int]) -> Cell:
        return int(last[1] - cell[1]), int(cell[0] - first[0])

    kinds, lanes = _floor(hall, lattice, mesh, first, last).T[::-1], []
    for each, side, run, stop in zip(hall.bins, hall.sides, lattice.runs, stops, strict=True):
        point = AccessPoint(*grid_cell(run[0]), side)
        approach = round(math.dist(stop, hall.point(each.front)) / 100, 4)
        lanes.append(
            SurveyedLane(point, each.front, each.depth, each.pitch, each.width or 0, approach)
        )
        kinds[point.cell] = AISLE
        kinds[tuple(np.transpose(lanes[-1].cells))] = STORAGE
    placed = [
        x._replace(cell=grid_cell(cell))
        for x, cell in _dock_cells(hall, lattice, mesh, stops, docks)
    ]

    corner = lattice.corner + first * lattice.size
    xs, ys = (((mesh.lines[n] - corner[n]) / 100).round(3).tolist() for n in (0, 1))
    aisles = _text(np.select([mesh.clear, mesh.drivable], [AISLE, ROAD], WALL).T[::-1])
    x, y, yaw = hall.frame.moved(*(corner / 100).tolist())
    return Layout(
        _text(kinds),
        tiers=max(each.tiers for each in hall.bins),
        cell_size=float(lattice.size[0] / 100),
        cell_size_y=float(lattice.size[1] / 100),
        origin=Pose(round(x, 6), round(y, 6), yaw),
        bins=tuple(
            Bin(lane.point.side, tuple(lane.cells), each.accepts, each.location, each.tiers)
            for each, lane in zip(hall.bins, lanes, strict=True)
        ),
        parking=tuple(dock.cell for dock in placed if dock.kind is DockKind.PARKING),
        stated=frozenset(("cell_size", "origin")),
        survey=Survey(tuple(lanes), hall.aisle_width, tuple(xs), tuple(ys[::-1]), aisles),
        docks=tuple(placed),
    )


def _floor(
    hall: _Hall, lattice: _Lattice, mesh: _Mesh, first: Integers, last: Integers
) -> NDArray[np.str_]:
    """Return the map's character for the cells from `first` to `last`, but for the lanes."""
    reach, pixels, lines = 50 * hall.aisle_width, [], []
    for axis, size in enumerate(lattice.size):
        low = lattice.corner[axis] + size * np.arange(first[axis], last[axis] + 1)
        end = hall.walls.shape[axis] - 1  # beyond the raster, its rim counts
        pixels.append((_pixel(low).clip(max=end), _pixel(low + size).clip(1)))
        lines.append([mesh.lines[axis].searchsorted(low + size / 2 + x) for x in (-reach, reach)])
    kinds = np.where(_any_within(hall.walls, *pixels), WALL, MARGIN)
    kinds[_any_within(mesh.clear, *lines)] = AISLE
    kinds[tuple((lattice.cell(mesh.crossings) - first).T)] = AISLE
    return kinds


def _dock_cells(
    hall: _Hall, lattice: _Lattice, mesh: _Mesh, stops: Integers, docks: Sequence[Dock]
) -> Iterator[tuple[Dock, tuple[int, int]]]:
    """Yield each dock with the cell of the crossing that is nearest to it."""
    taken = {run[0] for run in lattice.runs}
    for dock in docks:
        point, reach = hall.point(Pose(dock.x, dock.y)), _DOCK_REACH[dock.kind]
        nearest = mesh.crossings[np.hypot(*(mesh.crossings - point).T).argmin()]
        x, y = lattice.cell(nearest).tolist()
        if hall.stacks[tuple(_pixel(point))]:
            _refuse([dock.name], f"the {dock.kind} lies in a lane")
        if math.dist(point, nearest) > 100 * reach:
            _refuse([dock.name], f"no robot comes within {reach:g} m of the {dock.kind}")
        if dock.kind is DockKind.PARKING:
            if (x, y) in taken or abs(stops - nearest).max(1).min() < 50 * hall.aisle_width:
                _refuse([dock.name], "a robot there would block a lane or another parking place")
            taken.add((x, y))
        yield dock, (x, y)
