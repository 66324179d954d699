"""A plan as a series of scenes: what every kind of picture draws."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice

from ..demand.allocation import allocate, with_due_times
from ..fleet.scheduling.schedule import Entry
from ..formats.text import plural
from ..formats.wms.locations import Addresses
from ..planning import Buried, Plan, survey
from ..planning.digging import Burial
from ..planning.finishing.explain import explain
from ..warehouse import (
    AccessPoint,
    Cell,
    Floor,
    Layout,
    Load,
    Move,
    Side,
    Slot,
    Warehouse,
    buried_loads,
    replay,
)
from ..warehouse.sealing import cells_at_or_behind, sealed_slots
from .palette import groups
from .route import loaded_route

_SURVEYED_CELLS = 2000  # storage cells, summed over the states between the first and the last


@dataclass(frozen=True)
class LaneOutline:
    """A lane as it is drawn."""

    point: AccessPoint
    cells: tuple[Cell, ...]  # nearest the aisle first


def lane_labels(layout: Layout) -> Iterator[tuple[str, int, int, Side, float]]:
    """Yield each bin's code, front row and column, side, and the room before it in cells."""
    for code, slots in layout.slots_by_code.items():
        row, col = front = slots[-1].cell
        if side := layout.bin_side(front):
            ahead = [(row - n * side.inward[0], col - n * side.inward[1]) for n in range(1, 9)]
            storage = [n for n, cell in enumerate(ahead) if cell in layout.bay_of]
            # A lane across the aisle needs the other half for its own code.
            yield code, row, col, side, storage[0] / 2 if storage else len(ahead)


@dataclass(frozen=True)
class Step:
    """One move, in the order in which the moves end."""

    index: int  # in the plan
    move: Move
    route: list[Cell]  # its corners, from stack to stack
    entry: Entry | None  # in the schedule, if there is one


@dataclass(frozen=True)
class Scene:
    """The warehouse after some steps."""

    done: int  # how many
    loads: dict[str, Load]  # by id
    lanes: dict[int, tuple[LaneOutline, ...]]  # by bay
    blocking: frozenset[str]  # in these lanes
    sealed: frozenset[Slot]


class Story:
    """The steps and scenes of a valid `plan` in `warehouse`, whose slots have `addresses`.

    Without a plan, there is only the first scene. With a schedule, the steps are in the order in
    which they end.
    """

    def __init__(
        self, warehouse: Warehouse, plan: Plan | None = None, addresses: Addresses | None = None
    ) -> None:
        allocation = plan.allocation if plan else ()
        if warehouse.orders and not allocation:
            allocation = allocate(warehouse)
        horizon, now = (plan.horizon, plan.now) if plan else (None, None)
        self.warehouse = warehouse = with_due_times(warehouse, allocation, horizon, now)
        self.order_of = {entry.load: entry.order for entry in allocation}
        self.plan, self.layout = plan, warehouse.layout
        self.addresses = addresses or Addresses.of(self.layout)
        self.groups = groups(warehouse)
        moves, schedule = (plan.moves, plan.schedule) if plan else ((), None)
        entries = {entry.move: entry for entry in schedule.entries} if schedule else {}
        order = list(range(len(moves)))
        if schedule:
            order = sorted(entries, key=lambda index: (entries[index].end, index))
        self.end = replay(warehouse, (moves[index] for index in order))
        self.steps = [
            Step(index, moves[index], loaded_route(self.layout, moves[index]), entries.get(index))
            for index in order
        ]

    @cached_property
    def buried(self) -> list[BuriedLoad]:
        """The loads that are buried after the last step."""
        return describe_buried(self.end, self.plan.buried if self.plan else ())

    def scene(self, done: int) -> Scene:
        """Return the scene after `done` steps."""
        return next(islice(self.scenes(), done, None))

    def caption(self, scene: Scene) -> str:
        """Return the line of text above `scene`."""
        count, blocking = len(self.steps), len(scene.blocking)
        state = plural(blocking, "blocking load") if blocking else "sorted"
        if scene.sealed:
            state += f", {plural(len(scene.sealed), 'sealed slot')}"
        if not count:
            return f"{plural(len(scene.loads), 'load')}: {state}"
        if not scene.done:
            return f"Before: {state}"
        return f"After {scene.done:,} of {plural(count, 'move')}: {state}"

    def scenes(self) -> Iterator[Scene]:
        """Yield the start, and the scene after each step. Use each before asking for the next.

        Blocking depends on how a bay is divided into lanes, and a plan does not say. So each bay
        shows the surveyed division with the fewest blocking loads, and keeps it on a tie.
        """
        floor = Floor(self.warehouse)
        surveyed, sorted_after = self._surveys
        sealed = set(sealed_slots(floor))
        blocking_in = {
            lane: self._blocking(floor, lane)
            for divisions in surveyed.values()
            for lanes in divisions
            for lane in lanes
        }
        lanes_at: dict[Cell, list[LaneOutline]] = {}
        for lane in blocking_in:
            for cell in lane.cells:
                lanes_at.setdefault(cell, []).append(lane)
        shown = {bay: divisions[0] for bay, divisions in surveyed.items()}

        def blocking_loads(division: tuple[LaneOutline, ...]) -> list[str]:
            return [load for lane in division for load in blocking_in[lane]]

        blocking = {bay: blocking_loads(division) for bay, division in shown.items()}
        for done in range(len(self.steps) + 1):
            if done:
                move = self.steps[done - 1].move
                floor.apply(move)
                cells = (move.source.cell, move.target.cell)
                affected = cells_at_or_behind(self.layout, cells)
                sealed = {x for x in sealed if x.cell not in affected}
                sealed.update(sealed_slots(floor, affected))
                for lane in {lane for cell in cells for lane in lanes_at.get(cell, ())}:
                    blocking_in[lane] = self._blocking(floor, lane)
                for bay in {self.layout.bay_of[cell] for cell in cells} & shown.keys():
                    divisions = (shown[bay], *surveyed[bay])
                    shown[bay] = min(divisions, key=lambda x: len(blocking_loads(x)))
                    blocking[bay] = blocking_loads(shown[bay])
            marked = frozenset(() if done in sorted_after else chain(*blocking.values()))
            yield Scene(done, floor.loads, dict(shown), marked, frozenset(sealed))

    @cached_property
    def _surveys(self) -> tuple[dict[int, list[tuple[LaneOutline, ...]]], set[int]]:
        """Each bay's divisions at the start, at the end, and in between where that is cheap.

        With them come the numbers of steps after which all is sorted. Loads may then leave by any
        side, so none is marked as blocking.
        """
        sorted_after = set()
        count = len(self.steps)
        parts = max(1, min(count, _SURVEYED_CELLS // max(len(self.layout.bay_of), 1)))
        divisions: dict[int, dict[tuple[LaneOutline, ...], None]] = {}
        for done in sorted({count * part // parts for part in range(parts + 1)}):
            state = replay(self.warehouse, (step.move for step in self.steps[:done]))
            bays: dict[int, list[LaneOutline]] = {}
            found = survey(state)
            if not found.blocking:
                sorted_after.add(done)
            for lane in found.lanes:
                bay = self.layout.bay_of[lane.cells[0]]
                bays.setdefault(bay, []).append(LaneOutline(lane.point, tuple(lane.cells)))
            for bay, lanes in bays.items():
                divisions.setdefault(bay, {})[tuple(lanes)] = None
        return {bay: list(known) for bay, known in divisions.items()}, sorted_after

    def _blocking(self, floor: Floor, lane: LaneOutline) -> Sequence[str]:
        loads = [load for cell in reversed(lane.cells) for load in floor.stacks.get(cell, ())]
        ranks = self.warehouse.ranks
        for index in range(1, len(loads)):
            if ranks[loads[index]] > ranks[loads[index - 1]]:
                return loads[index:]
        return ()


@dataclass(frozen=True)
class BuriedLoad:
    """A load that cannot leave when it is due, with the cause and the loads in its way."""

    load: str
    slot: Slot
    cause: str
    in_the_way: tuple[str, ...]  # their ids, in the order in which they must be moved


def describe_buried(warehouse: Warehouse, known: Iterable[Buried] = ()) -> list[BuriedLoad]:
    """Return the buried loads of `warehouse`, soonest first.

    The causes that a plan has given are `known`. They say more than the stock can, so they win.
    """
    burial = Burial(Floor(warehouse), warehouse.requested_ranks)
    causes = {entry.load: entry.reason for entry in known}
    return [
        BuriedLoad(
            entry.load,
            warehouse.by_id[entry.load].slot,
            causes.get(entry.load) or entry.reason,
            _in_the_way(burial, entry.load),
        )
        for entry in explain(burial, buried_loads(warehouse), "behind or below a later load")
    ]


def _in_the_way(burial: Burial, load: str) -> tuple[str, ...]:
    """Return the later loads before and above a load, from the side that has the fewest."""
    rank = burial.rank
    ways = (tuple(x for x in way if rank(x) > rank(load)) for way in burial.blockers(load).values())
    return min(ways, key=len, default=())
