"""A plan as a series of scenes: what every kind of picture draws."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from ..demand.allocation import allocate, with_due_times
from ..fleet.scheduling.schedule import Entry, Schedule
from ..formats.wms.locations import Addresses
from ..planning import Buried, Plan, survey
from ..planning.digging import Burial
from ..planning.finishing.explain import explain
from ..warehouse import (
    AccessPoint,
    Cell,
    Floor,
    InputError,
    Load,
    Move,
    Slot,
    Warehouse,
    buried_loads,
    replay,
)
from ..warehouse.sealing import in_line_with, sealed_slots
from .palette import groups
from .route import loaded_route

_SURVEYED_CELLS = 2000  # storage cells, summed over the states between the first and the last


@dataclass(frozen=True)
class LaneOutline:
    point: AccessPoint
    cells: tuple[Cell, ...]  # nearest the aisle first


@dataclass(frozen=True)
class Step:
    """One move, in the order in which the moves end."""

    index: int  # in the plan
    move: Move
    route: list[Cell]  # its corners, from stack to stack
    entry: Entry | None


@dataclass(frozen=True)
class Scene:
    """The warehouse after some steps."""

    done: int
    loads: dict[str, Load]
    lanes: dict[int, tuple[LaneOutline, ...]]  # by bay
    blocking: frozenset[str]  # in these lanes
    sealed: frozenset[Slot] = frozenset()


class Story:
    """Raises RuleError if the plan cannot be driven in the warehouse."""

    def __init__(
        self,
        warehouse: Warehouse,
        plan: Plan | None = None,
        schedule: Schedule | None = None,
        addresses: Addresses | None = None,
    ) -> None:
        allocation = plan.allocation if plan else ()
        if warehouse.orders and not allocation:
            allocation = allocate(warehouse)
        horizon, now = (plan.horizon, plan.now) if plan else (None, None)
        self.warehouse = warehouse = with_due_times(warehouse, allocation, horizon, now)
        self.order_of = {entry.load: entry.order for entry in allocation}
        self.plan, self.schedule, self.addresses = plan, schedule, addresses or Addresses()
        self.layout = warehouse.layout
        self.groups = groups(warehouse)
        moves = plan.moves if plan else ()
        self.end = replay(warehouse, moves)
        entries = {entry.move: entry for entry in schedule.entries} if schedule else {}
        order = sorted(entries, key=lambda index: (entries[index].end, index))
        if not set(order) <= set(range(len(moves))):
            raise InputError("schedule: it names moves that the plan does not have")
        if schedule:
            self.end = replay(warehouse, (moves[index] for index in order))
        self.steps = [
            Step(index, moves[index], loaded_route(self.layout, moves[index]), entries.get(index))
            for index in (order if schedule else range(len(moves)))
        ]

    @cached_property
    def buried(self) -> list[BuriedLoad]:
        """After the last step."""
        return describe_buried(self.end, self.plan.buried if self.plan else ())

    def scene(self, done: int) -> Scene:
        if not 0 <= done <= len(self.steps):
            raise InputError(f"step: must be from 0 to {len(self.steps)}, not {done}")
        return next(islice(self.scenes(), done, None))

    def caption(self, scene: Scene) -> str:
        count, blocking = len(self.steps), len(scene.blocking)
        state = f"{blocking:,} blocking load{'s' * (blocking > 1)}" if blocking else "sorted"
        if scene.sealed:
            state += f", {len(scene.sealed):,} sealed slot{'s' * (len(scene.sealed) > 1)}"
        if not count:
            return f"{len(scene.loads):,} load{'s' * (len(scene.loads) != 1)}: {state}"
        if not scene.done:
            return f"Before: {state}"
        return f"After {scene.done:,} of {count:,} move{'s' * (count > 1)}: {state}"

    def scenes(self) -> Iterator[Scene]:
        """The start, and the scene after each step. Use each before asking for the next.

        Blocking depends on how a bay is divided into lanes, and a plan does not say. So each bay
        shows that of the surveyed divisions which has the least, and keeps it while it does.
        """
        floor = Floor(self.warehouse)
        surveyed, sorted_after = self._surveys
        sealed = set(sealed_slots(floor))
        found = {
            lane: self._blocking(floor, lane)
            for divisions in surveyed.values()
            for lanes in divisions
            for lane in lanes
        }
        lanes_at: dict[Cell, list[LaneOutline]] = {}
        for lane in found:
            for cell in lane.cells:
                lanes_at.setdefault(cell, []).append(lane)
        shown = {bay: divisions[0] for bay, divisions in surveyed.items()}
        blocking = {bay: [x for lane in shown[bay] for x in found[lane]] for bay in shown}
        for done in range(len(self.steps) + 1):
            if done:
                move = self.steps[done - 1].move
                floor.apply(move)
                cells = (move.source.cell, move.target.cell)
                affected = in_line_with(self.layout, cells)
                sealed = {x for x in sealed if x.cell not in affected}
                sealed.update(sealed_slots(floor, affected))
                for lane in {lane for cell in cells for lane in lanes_at.get(cell, ())}:
                    found[lane] = self._blocking(floor, lane)
                for bay in {self.layout.bay_of[cell] for cell in cells} & shown.keys():
                    shown[bay] = min(
                        (shown[bay], *surveyed[bay]),
                        key=lambda lanes: sum(len(found[lane]) for lane in lanes),
                    )
                    blocking[bay] = [load for lane in shown[bay] for load in found[lane]]
            marked = frozenset().union(*(() if done in sorted_after else blocking.values()))
            yield Scene(done, floor.loads, dict(shown), marked, frozenset(sealed))

    @cached_property
    def _surveys(self) -> tuple[dict[int, list[tuple[LaneOutline, ...]]], set[int]]:
        """Each bay's divisions at the start, at the end, and in between where that is cheap.

        Also after how many steps all is sorted, for then loads may leave by any side.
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
    """A load that cannot leave in its turn, with the cause and the loads in its way."""

    load: str
    slot: Slot
    cause: str
    in_the_way: tuple[str, ...]  # in the order of digging


def describe_buried(warehouse: Warehouse, known: Iterable[Buried] = ()) -> list[BuriedLoad]:
    """Soonest first. A cause that a plan has given is `known`, and says more than the stock can."""
    burial = Burial(Floor(warehouse), warehouse.turns)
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
    """The later loads before and above one, from the side that has the fewest."""
    turn = burial.turn
    ways = (tuple(x for x in way if turn(x) > turn(load)) for way in burial.ways(load).values())
    return min(ways, key=len, default=())
