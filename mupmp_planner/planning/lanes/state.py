"""The loads in a lane while moves are tried."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from ...warehouse import Load, Move
from ...warehouse.admission import Refusal, lane_refusals
from ...warehouse.stock import room_on
from .lane import Item, Lane


class LaneState:
    """The loads of one lane that can be moved, from the rear. It never changes."""

    __slots__ = ("_gains", "_key", "accepts", "blocking", "items", "lane", "room", "supply")

    def __init__(
        self, lane: Lane, items: tuple[Item, ...] | None = None, blocking: int = 0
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

    def takes_well(self, rank: int) -> bool:
        """Whether a load of this rank would fit into the lane without blocking."""
        return self.room > 0 and not self.blocking and self.accepts >= rank

    def refusal(self, item: Item, others: Iterable[LaneState] = ()) -> Refusal | None:
        """The site's rule against a load, given room. `others` has every lane that has changed."""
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
        return LaneState(self.lane, self.items[:-1], max(0, self.blocking - 1))

    def with_front(self, item: Item) -> LaneState:
        """With a load set down as far back and as low as it goes."""
        lane, site, bears = self.lane, self.lane.corridor.site, item.stackable
        if site.has_rules:
            stack = [*self._next_stack(), site.warehouse.by_id[item.load]]
            bears = room_on(stack, len(stack) + 1) > 0
        room, well = lane.room_after(self.room, bears), self.takes_well(item.rank)
        added = Item(item.load, item.rank, item.stackable, self.room - 1, room, well)
        return LaneState(lane, (*self.items, added), self.blocking + (not well))

    def loads(self) -> Iterator[tuple[Load, int]]:
        """Each load and its place, from the aisle, those that cannot be moved included."""
        lane, corridor = self.lane, self.lane.corridor
        by_id = corridor.site.warehouse.by_id
        yield from ((by_id[item.load], item.place) for item in reversed(self.items))
        for index in range(lane.count - lane.fixed, lane.count):
            yield corridor.loads[index], corridor.places[index]

    def demand(self) -> Iterator[tuple[int, int]]:
        """By rank: one for each blocking load, less the room that accepts up to that rank."""
        yield self.accepts, -self.supply
        for item in self.items[len(self.items) - self.blocking :]:
            yield item.rank, 1

    def gains(self, rank: int) -> list[tuple[int, int]]:
        """How many well-placed loads may leave, and the room that this wins for a rank."""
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
        return all(
            corridor.site.spare_lanes[quota]
            + sum(
                x.empty - (not x.lane.corridor.loads)
                for x in others
                if quota in x.lane.corridor.quotas
            )
            > 0
            for quota in corridor.quotas
        )


class LaneStates(dict[int, LaneState]):
    """The lanes of a division while steps are driven. A lane is unpacked when first looked at."""

    def __init__(self, lanes: Sequence[Lane]) -> None:
        super().__init__()
        self.lanes = lanes
        self.blocking = sum(lane.blocking for lane in lanes)

    def __missing__(self, lane: int) -> LaneState:
        self[lane] = LaneState(self.lanes[lane])
        return self[lane]

    def after(self, source: int, target: int) -> dict[int, LaneState] | None:
        """The lanes that a step would change; None if it is impossible, or against a rule."""
        return after_step(self, self[source], self[target], source, target)

    def drive(self, source: int, target: int) -> tuple[Item, Item] | None:
        """Move a load; returns it as it was and as it is. None, with no change, if impossible."""
        if (changed := self.after(source, target)) is None:
            return None
        old, new = self[source].items[-1], changed[target].items[-1]
        self.update(changed)
        self.blocking += old.well_placed - new.well_placed
        return old, new

    def undo(self, source: int, target: int, old: Item) -> None:
        self.blocking += self[target].items[-1].well_placed - old.well_placed
        self[target] = self[target].without_front()
        state = self[source]
        self[source] = LaneState(
            state.lane, (*state.items, old), state.blocking + (not old.well_placed)
        )


def after_step(
    changed: dict[int, LaneState], left: LaneState, entered: LaneState, source: int, target: int
) -> dict[int, LaneState] | None:
    """`LaneStates.after`, for a search that keeps only the lanes that have `changed`."""
    if not left.items:
        return None
    item, left = left.items[-1], left.without_front()
    entered = left if source == target else entered
    others = (changed | {source: left}).values() if entered.lane.corridor.quotas else ()
    if not entered.room or entered.refusal(item, others):
        return None
    return {source: left, target: entered.with_front(item)}


def move_between(source: Lane, target: Lane, old: Item, new: Item) -> Move:
    """A driven step as a move."""
    network = source.corridor.site.layout.network
    length = network.distance(source.point, target.point)
    assert length is not None  # solvers only pair lanes that a route joins
    ends = source.position(old.place), target.position(new.place)
    return Move(old.load, *ends, network.metres(length))
