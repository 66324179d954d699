"""Which slot of a lane is next, and whether the site's rules let a load go there."""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator, Sequence
from typing import NamedTuple

from .grid import AccessPoint, Cell, Position, StrEnum
from .layout import Layout
from .rules import Floor, Move, way_in
from .sealing import sealed_by, sealed_count
from .stock import Load, Warehouse
from .storage_rules import Share, StorageRules


class Refusal(StrEnum):
    """The rule that keeps a load out of a lane. Each value completes "the lane is refused, as"."""

    HELD = "it is reserved"
    WRONG_TYPE = "the load has no type that it `accepts`"
    TOO_HIGH = "the stack would be higher than a load's max_stack"
    TOO_HEAVY = "a load would stand on one of a lighter weight_class"
    MIXES = "the rule `share` keeps its articles or batches apart"
    KEPT_EMPTY = "the rule `empty_lanes` keeps it for deliveries"
    SEALS = "free slots would be sealed"


def next_slot(floor: Floor, point: AccessPoint, depth: int | None = None) -> Position | None:
    """The farthest back and lowest place from an access point, within `depth` cells."""
    place = None
    for cell in floor.layout.corridors[point][:depth]:
        stack = floor.stacks.get(cell, ())
        if floor.free_slots(cell):
            place = Position(*cell, len(stack), point.side)
        if stack:
            break
    return place


def is_accepted(load: Load, accepts: Container[str] | None) -> bool:
    """Given `Layout.accepts_at`. A load without a type goes only where no types are listed."""
    return accepts is None or load.type.casefold() in accepts


def lane_refusals(
    load: Load,
    below: Sequence[Load],
    front: Load | None,
    share: Share,
    kept_empty: bool,
    accepts: Container[str] | None,
) -> Iterator[Refusal]:
    """The rules on stacks and lanes that a load would break, for stock in any form.

    `below` is the stack that the load would join, from the floor up, and `front` the lane's
    foremost load. A load that matches the foremost one never makes a lane mixed.
    """
    if not is_accepted(load, accepts):
        yield Refusal.WRONG_TYPE
    if any(x.max_stack is not None and x.max_stack <= len(below) for x in (load, *below)):
        yield Refusal.TOO_HIGH
    if (weight := load.weight_class) is not None and any(
        x.weight_class is not None and x.weight_class < weight for x in below
    ):
        yield Refusal.TOO_HEAVY
    if front is None and kept_empty:
        yield Refusal.KEPT_EMPTY
    if front is not None and share.group(load) != share.group(front):
        yield Refusal.MIXES


def refusals(
    floor: Floor,
    load: Load,
    target: Position,
    held: Container[Cell] = (),
    waived: Container[Refusal] = (),
) -> Iterator[Refusal]:
    """Each rule against setting down a load, which is off the floor, but for the `waived` ones.

    `held` has the storage cells and access points of others' reservations.
    """
    layout, cell = floor.layout, target.cell
    if held and any(c in held for c in way_in(layout, target)):
        yield Refusal.HELD
    share, lane = share_at(layout, cell), ruled_lane(layout, cell) or (cell,)
    front = next((floor.loads[s[-1]] for c in lane if (s := floor.stacks.get(c))), None)
    below = [floor.loads[name] for name in floor.stacks.get(cell, ())]
    kept = front is None and any(
        spare_lanes(floor, x, held) <= 0 for x in empty_lane_quotas(layout, cell)
    )
    broken = lane_refusals(load, below, front, share, kept, layout.accepts_at(cell))
    yield from (rule for rule in broken if rule not in waived)
    if Refusal.SEALS not in waived and sealed_by(floor, cell):
        yield Refusal.SEALS


def refusal(
    floor: Floor, load: Load, target: Position, held: Container[Cell] = (), may_seal: bool = False
) -> Refusal | None:
    """The first of the `refusals`, or None if the load may be set down there."""
    return next(refusals(floor, load, target, held, [Refusal.SEALS] if may_seal else ()), None)


def admitted(
    floor: Floor,
    load: Load,
    targets: Iterable[Position],
    held: Container[Cell] = (),
    waived: Container[Refusal] = (),
    may_mix: bool = True,
) -> Iterator[Position]:
    """The targets that the physical rules and the site's allow; last, those that may mix."""
    mixing = []
    for target in (x for x in targets if not floor.drop_fault(x)):
        broken = refusals(floor, load, target, held, waived)
        if (first := next(broken, None)) is None:
            yield target
        elif may_mix and _gives_way(floor.layout, first, target) and not any(broken):
            mixing.append(target)
    yield from mixing


def breaches(
    floor: Floor, move: Move, may_mix: bool = True, held: Container[Cell] = ()
) -> list[Refusal]:
    """The site's rules that a legal move would break, sealing aside."""
    load = floor.take(move.load)
    broken = list(refusals(floor, load, move.target, held, [Refusal.SEALS]))
    floor.put(load, load.slot)
    return [x for x in broken if not (may_mix and _gives_way(floor.layout, x, move.target))]


def first_refusal(warehouse: Warehouse, moves: Iterable[Move]) -> tuple[int, Refusal] | None:
    """The first of some legal moves that breaks a rule of the site, sealing aside."""
    floor = Floor(warehouse)
    for index, move in enumerate(moves):
        if broken := breaches(floor, move):
            return index, broken[0]
        floor.put(floor.take(move.load), move.target.slot)
    return None


def _gives_way(layout: Layout, rule: Refusal, target: Position) -> bool:
    return rule is Refusal.MIXES and bool(rules_at(layout, target.cell).allow_mixing)


def rules_at(layout: Layout, cell: Cell) -> StorageRules:
    """What holds in the bay of a storage cell. `empty_lanes` is the bay's own number."""
    own, site = StorageRules(), layout.rules
    for settings in layout.bay_settings:
        if layout.bay_of[settings.row, settings.col] == layout.bay_of[cell]:
            own = settings.rules
    mixing = site.allow_mixing if own.allow_mixing is None else own.allow_mixing
    return StorageRules(
        own.share or site.share, mixing, own.empty_lanes, own.accepts or site.accepts
    )


def share_at(layout: Layout, cell: Cell) -> Share:
    return rules_at(layout, cell).share or Share.ANY


class Quota(NamedTuple):
    """Empty lanes to keep for deliveries."""

    bay: int | None  # None: the whole site
    lanes: int


def empty_lane_quotas(layout: Layout, cell: Cell) -> list[Quota]:
    """Those that the lane of a storage cell counts toward."""
    own = (layout.bay_of[cell], rules_at(layout, cell).empty_lanes)
    return [Quota(bay, lanes) for bay, lanes in ((None, layout.rules.empty_lanes), own) if lanes]


def spare_lanes(floor: Floor, quota: Quota, held: Container[Cell] = ()) -> int:
    """The empty lanes beyond a quota. One that is held may be about to take a load."""
    layout = floor.layout
    lanes = (x for x in layout.lanes.values() if quota.bay in (None, layout.bay_of[x[0]]))
    return sum(not any(map(floor.stacks.get, x)) and x[0] not in held for x in lanes) - quota.lanes


def ruled_lane(layout: Layout, cell: Cell) -> tuple[Cell, ...]:
    """The lane of a storage cell, where `share` or `empty_lanes` looks at all of it."""
    ruled = share_at(layout, cell) is not Share.ANY or empty_lane_quotas(layout, cell)
    return layout.lanes[point] if ruled and (point := layout.lane_of.get(cell)) else ()


class Tidiness(NamedTuple):
    mixed_lanes: int  # with several articles, or several batches where `share` is batch
    empty_lanes: int
    sealed_slots: int


def tidiness(floor: Floor) -> Tidiness:
    layout, mixed, empty = floor.layout, 0, 0
    for lane in layout.lanes.values():
        kind = Share.BATCH if share_at(layout, lane[0]) is Share.BATCH else Share.SKU
        groups = {kind.group(floor.loads[x]) for c in lane for x in floor.stacks.get(c, ())}
        mixed += len(groups) > 1
        empty += not groups
    return Tidiness(mixed, empty, sealed_count(floor))
