"""Virtual lanes, and the loads in them while moves are tried."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ...warehouse import Cell, Load, Move, Position
from ...warehouse.admission import Refusal, lane_refusals
from ...warehouse.stock import remaining_capacity
from .corridors import Corridor, Site

Step = tuple[int, int]  # the lane that a load leaves, and the lane that it enters


class LaneLoad(NamedTuple):
    """A load in a lane."""

    load: str
    rank: int
    stackable: bool
    place: int  # its slot, counted from the aisle
    room: int  # the free slots while it is the foremost
    well_placed: bool


class Lane:
    """The first `depth` stacks of a `corridor`.

    It behaves as one tall stack: rear position first, floor first.
    """

    def __init__(self, corridor: Corridor, depth: int) -> None:
        self.corridor = corridor
        self.depth = depth
        self.point = corridor.point
        self.cells = corridor.cells[:depth]
        self.capacity = corridor.slots[depth]
        self.count = corridor.counts[depth]
        self.blocking = corridor.blocking[depth]
        self.fixed = self.count - corridor.max_leaving[depth]  # rear loads that cannot be moved
        self.stuck = max(0, self.blocking - self.count + self.fixed)  # those of them that block

    @property
    def deepest_load(self) -> int:
        """The depth of its rearmost load at the start; 0 if it is empty."""
        return self.corridor.depth_of(self.corridor.places[self.count - 1]) if self.count else 0

    def cells_to(self, place: int) -> tuple[Cell, ...]:
        """Return the cells that a robot enters to reach the slot `place`."""
        return self.cells[: self.corridor.depth_of(place)]

    def base(self) -> tuple[int, int]:
        """Return the latest rank that is accepted, and the room, with only the fixed loads left."""
        clearing = self.corridor.clearing(self.depth, self.count - self.fixed)
        room = self.corridor.rooms[clearing.leaving] if self.fixed else clearing.room
        return clearing.accepts, room

    def items(self) -> list[LaneLoad]:
        """Return the loads at the start, from the rear."""
        c = self.corridor
        return [
            LaneLoad(x.id, c.ranks[i], x.stackable, c.places[i], c.rooms[i], i >= self.blocking)
            for i, x in zip(range(self.count), c.loads, strict=False)
        ][::-1]

    def room_after(self, room: int, stackable: bool) -> int:
        """Return what is left of `room` once a load, `stackable` or not, is set down in it."""
        slots = self.corridor.slots
        return room - 1 if stackable else slots[bisect_right(slots, room - 1) - 1]

    def position(self, place: int) -> Position:
        """Return the position of the slot `place`."""
        slots = self.corridor.slots
        stack = bisect_right(slots, place) - 1
        return Position(*self.cells[stack], slots[stack + 1] - 1 - place, self.point.side)


def lanes_of(site: Site, depths: Iterable[int]) -> list[Lane]:
    """Return the lanes of `site`, given `depths` by corridor; at depth 0 there is none."""
    return [Lane(c, depth) for c, depth in zip(site.corridors, depths, strict=True) if depth]


class LaneState:
    """The movable loads of a `lane`, from the rear. It never changes.

    These are the `items`, of which `blocking` block, or by default the loads at the start.
    """

    __slots__ = ("_gains", "_key", "accepts", "blocking", "items", "lane", "room", "supply")

    def __init__(
        self, lane: Lane, items: tuple[LaneLoad, ...] | None = None, blocking: int = 0
    ) -> None:
        if items is None:
            items, blocking = tuple(lane.items()[lane.fixed :]), lane.blocking - lane.stuck
        self.lane, self.items, self.blocking = lane, items, blocking
        self.room = self._front(len(items))[1]
        # What the lane offers once its blocking loads have left.
        self.accepts, self.supply = self._front(len(items) - blocking)
        self._key: int | None = None
        self._gains: dict[int, list[tuple[int, int]]] = {}

    @property
    def empty(self) -> bool:
        """Whether the lane's corridor has no load."""
        lane = self.lane
        return not self.items and len(lane.corridor.loads) == lane.count - lane.fixed

    @property
    def key(self) -> int:
        """Equal for states that differ only in the ids of their loads. Keys may be added up."""
        if self._key is None:
            site = self.lane.corridor.site
            kinds = [(x.rank, x.room, site.kind(x.load)) for x in self.items]
            self._key = hash(repr((self.lane.cells[0], kinds)))  # sums of tuples' hashes collide
        return self._key

    def takes_in_order(self, rank: int) -> bool:
        """Return whether a load of this `rank` would fit into the lane without blocking."""
        return self.room > 0 and not self.blocking and self.accepts >= rank

    def refusal(self, item: LaneLoad, others: Iterable[LaneState] = ()) -> Refusal | None:
        """Return the site's rule against `item`, given room, or None.

        `others` has every lane that has changed.
        """
        corridor = self.lane.corridor
        if not corridor.site.has_rules:
            return None
        front = next((load for load, _ in self.loads()), None)
        kept = bool(corridor.quotas) and front is None and not self._is_spare(list(others))
        load = corridor.site.warehouse.by_id[item.load]
        accepts = corridor.site.layout.accepts_at(
            corridor.cells[corridor.depth_of(self.room - 1) - 1]
        )
        broken = lane_refusals(load, self._next_stack(), front, corridor.share, kept, accepts)
        return next(broken, None)

    def without_front(self) -> LaneState:
        """Return the state after the foremost load has left."""
        return LaneState(self.lane, self.items[:-1], max(0, self.blocking - 1))

    def with_front(self, item: LaneLoad) -> LaneState:
        """Return the state with `item` set down as far back and as low as it goes."""
        lane, site, bears = self.lane, self.lane.corridor.site, item.stackable
        if site.has_rules:
            stack = [*self._next_stack(), site.warehouse.by_id[item.load]]
            bears = remaining_capacity(stack, len(stack) + 1) > 0
        room, well = lane.room_after(self.room, bears), self.takes_in_order(item.rank)
        added = LaneLoad(item.load, item.rank, item.stackable, self.room - 1, room, well)
        return LaneState(lane, (*self.items, added), self.blocking + (not well))

    def loads(self) -> Iterator[tuple[Load, int]]:
        """Yield each load and its place, from the aisle, those that cannot be moved included."""
        lane, corridor = self.lane, self.lane.corridor
        by_id = corridor.site.warehouse.by_id
        yield from ((by_id[item.load], item.place) for item in reversed(self.items))
        for index in range(lane.count - lane.fixed, lane.count):
            yield corridor.loads[index], corridor.places[index]

    def demand(self) -> Iterator[tuple[int, int]]:
        """Yield ranks with an amount: 1 for each blocking load, less the room that is offered."""
        yield self.accepts, -self.supply
        for item in self.items[len(self.items) - self.blocking :]:
            yield item.rank, 1

    def gains(self, rank: int) -> list[tuple[int, int]]:
        """Return pairs of how many well-placed loads leave, and the room that `rank` wins by it."""
        if rank not in self._gains:
            self._gains[rank] = found = []
            placed = len(self.items) - self.blocking
            lost, most = self.supply if self.accepts >= rank else 0, 0
            for count in range(placed - 1, -1, -1):
                lost += self.items[count].rank >= rank
                accepts, room = self._front(count)
                if accepts >= rank and room - lost > most:
                    most = room - lost
                    found.append((placed - count, most))
        return self._gains[rank]

    def _front(self, count: int) -> tuple[int, int]:
        if not count:
            return self.lane.base()
        return self.items[count - 1].rank, self.items[count - 1].room

    def _next_stack(self) -> list[Load]:
        """What the next load would stand on, from the floor up."""
        corridor, stack = self.lane.corridor, []
        end = corridor.slots[corridor.depth_of(self.room - 1)]
        for load, place in self.loads():
            if place >= end:
                break
            stack.append(load)
        return stack[::-1]

    def _is_spare(self, others: Sequence[LaneState]) -> bool:
        """Whether each quota of empty lanes can do without this one."""
        corridor = self.lane.corridor
        for quota in corridor.quotas:
            members = [state for state in others if quota in state.lane.corridor.quotas]
            empty_now = sum(state.empty for state in members)
            empty_before = sum(not state.lane.corridor.loads for state in members)
            if corridor.site.spare_lanes[quota] + empty_now - empty_before <= 0:
                return False
        return True


class LaneStates(dict[int, LaneState]):
    """The `lanes` of a division while steps are driven. Each is unpacked when first needed."""

    def __init__(self, lanes: Sequence[Lane]) -> None:
        super().__init__()
        self.lanes = lanes
        self.blocking = sum(lane.blocking for lane in lanes)

    def __missing__(self, lane: int) -> LaneState:
        self[lane] = LaneState(self.lanes[lane])
        return self[lane]

    def after(self, source: int, target: int) -> dict[int, LaneState] | None:
        """Return the lanes that a step from `source` to `target` changes; None if it is illegal."""
        return after_step(self, self[source], self[target], source, target)

    def apply(self, source: int, target: int) -> tuple[LaneLoad, LaneLoad] | None:
        """Move a load from `source` to `target`, and return it as it was and as it is.

        Returns None, with no change, if the step is illegal.
        """
        if (changed := self.after(source, target)) is None:
            return None
        old, new = self[source].items[-1], changed[target].items[-1]
        self.update(changed)
        self.blocking += old.well_placed - new.well_placed
        return old, new

    def undo(self, source: int, target: int, old: LaneLoad) -> None:
        """Take back the step from `source` to `target` of the load that was `old`."""
        self.blocking += self[target].items[-1].well_placed - old.well_placed
        self[target] = self[target].without_front()
        state = self[source]
        self[source] = LaneState(
            state.lane, (*state.items, old), state.blocking + (not old.well_placed)
        )


def after_step(
    changed: dict[int, LaneState], left: LaneState, entered: LaneState, source: int, target: int
) -> dict[int, LaneState] | None:
    """`LaneStates.after`, for a search that keeps only the lanes that have `changed`.

    `left` and `entered` are the states of the lanes `source` and `target`.
    """
    if not left.items:
        return None
    item, left = left.items[-1], left.without_front()
    entered = left if source == target else entered
    others = (changed | {source: left}).values() if entered.lane.corridor.quotas else ()
    if not entered.room or entered.refusal(item, others):
        return None
    return {source: left, target: entered.with_front(item)}


def move_between(source: Lane, target: Lane, old: LaneLoad, new: LaneLoad) -> Move:
    """Return the move of a load, `old` in the lane `source` and `new` in `target`."""
    network = source.corridor.site.layout.network
    length = network.distance(source.point, target.point)
    assert length is not None  # solvers only pair lanes that a route joins
    ends = source.position(old.place), target.position(new.place)
    return Move(old.load, *ends, network.metres(length))
