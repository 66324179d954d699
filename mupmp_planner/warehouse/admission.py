"""The checks of the site's rules: which slot of a lane is next, and whether a load may go there.

`lane_refusals` states the rules on stacks and lanes; only the solvers restate them, for speed.
Wherever `held` is a parameter, it has the cells that others have reserved.
"""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator, Sequence
from typing import NamedTuple

from .grid import AccessPoint, Cell, Position, StrEnum
from .layout import Layout
from .load import Load
from .physical_rules import Floor, Move, entry_cells
from .sealing import newly_sealed_count, sealed_count
from .stock import Warehouse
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
    """Return the deepest and lowest free position of `floor` that can be reached from `point`.

    Only the first `depth` cells count. None means that there is no room.
    """
    position = None
    for cell in floor.layout.corridors[point][:depth]:
        stack = floor.stacks.get(cell, ())
        if floor.free_slots(cell):
            position = Position(*cell, len(stack), point.side)
        if stack:
            break
    return position


def is_type_accepted(load: Load, accepts: Container[str] | None) -> bool:
    """Return whether the type of `load` is in `accepts`, which comes from `Layout.accepts_at`.

    A load without a type goes only where no types are listed.
    """
    return accepts is None or load.type.casefold() in accepts


def lane_refusals(
    load: Load,
    below: Sequence[Load],
    front: Load | None,
    share: Share,
    kept_empty: bool,
    accepts: Container[str] | None,
) -> Iterator[Refusal]:
    """Yield the site's rules against setting `load` on the stack `below`, listed from the floor up.

    It needs no `Floor`, so that the solvers can ask it about their own states. `front` is the
    lane's foremost load, which the load must match by `share`. `kept_empty` says whether the lane,
    if empty, is needed for `empty_lanes`, and `accepts` comes from `Layout.accepts_at`.
    """
    if not is_type_accepted(load, accepts):
        yield Refusal.WRONG_TYPE
    if any(x.max_stack is not None and x.max_stack <= len(below) for x in (load, *below)):
        yield Refusal.TOO_HIGH
    if load.weight_class is not None and any(
        x.weight_class is not None and x.weight_class < load.weight_class for x in below
    ):
        yield Refusal.TOO_HEAVY
    if front is None and kept_empty:
        yield Refusal.KEPT_EMPTY
    if front is not None and share.group(load) != share.group(front):
        yield Refusal.MIXES


def _refusals(
    floor: Floor, load: Load, target: Position, held: Container[Cell], waived: Container[Refusal]
) -> Iterator[Refusal]:
    """Yield each rule but the `waived` ones against setting down a load that is on the forks."""
    layout, cell = floor.layout, target.cell
    if held and any(c in held for c in entry_cells(layout, target)):
        yield Refusal.HELD
    lane = regulated_lane(layout, cell) or (cell,)
    front_stack = next(filter(None, map(floor.stacks.get, lane)), None)
    front = floor.loads[front_stack[-1]] if front_stack else None
    below = [floor.loads[load_id] for load_id in floor.stacks.get(cell, ())]
    kept_empty = front is None and any(
        spare_lanes(floor, quota, held) <= 0 for quota in empty_lane_quotas(layout, cell)
    )
    share, accepts = share_at(layout, cell), layout.accepts_at(cell)
    broken = lane_refusals(load, below, front, share, kept_empty, accepts)
    yield from (rule for rule in broken if rule not in waived)
    if Refusal.SEALS not in waived and newly_sealed_count(floor, cell):
        yield Refusal.SEALS


def refusal(
    floor: Floor, load: Load, target: Position, held: Container[Cell] = (), may_seal: bool = False
) -> Refusal | None:
    """Check a drop against the site's rules. `Floor.drop_fault` checks the physical ones.

    Args:
        floor: The stock, without the load.
        load: The load to set down.
        target: Where it would go.
        held: The storage cells and access points that others have reserved.
        may_seal: Whether the drop may cut off free slots.

    Returns:
        The first rule that the drop would break, or None if it is allowed.
    """
    waived = [Refusal.SEALS] if may_seal else []
    return next(_refusals(floor, load, target, held, waived), None)


def admissible_targets(
    floor: Floor,
    load: Load,
    targets: Iterable[Position],
    held: Container[Cell] = (),
    waived: Container[Refusal] = (),
    may_mix: bool = True,
) -> Iterator[Position]:
    """Yield those of `targets` at which the physical rules and the site's let `load` be dropped.

    `floor` is without the load, `held` cells are barred, and `waived` rules are ignored. With
    `may_mix`, the targets that mix a lane where `allow_mixing` is set follow last.
    """
    mixing = []
    for target in targets:
        if floor.drop_fault(target):
            continue
        broken = _refusals(floor, load, target, held, waived)
        first = next(broken, None)
        if first is None:
            yield target
        elif may_mix and _is_allowed_mixing(floor.layout, first, target) and not any(broken):
            mixing.append(target)
    yield from mixing


def violations(
    floor: Floor, move: Move, may_mix: bool = True, held: Container[Cell] = ()
) -> list[Refusal]:
    """Return the site's rules, other than sealing, that the legal `move` would break on `floor`.

    With `may_mix`, mixing a lane does not count where `allow_mixing` is set. `held` cells are
    barred.
    """
    load = floor.take(move.load)
    broken = list(_refusals(floor, load, move.target, held, [Refusal.SEALS]))
    floor.put(load, load.slot)
    return [x for x in broken if not (may_mix and _is_allowed_mixing(floor.layout, x, move.target))]


def first_violation(warehouse: Warehouse, moves: Iterable[Move]) -> tuple[int, Refusal] | None:
    """Return the index of the first of `moves` that breaks a rule of `warehouse`, and the rule.

    The moves must be physically legal. Sealing does not count. None means that all keep the rules.
    """
    floor = Floor(warehouse)
    for index, move in enumerate(moves):
        if broken := violations(floor, move):
            return index, broken[0]
        floor.put(floor.take(move.load), move.target.slot)
    return None


def _is_allowed_mixing(layout: Layout, rule: Refusal, target: Position) -> bool:
    return rule is Refusal.MIXES and bool(rules_at(layout, target.cell).allow_mixing)


def rules_at(layout: Layout, cell: Cell) -> StorageRules:
    """Return the rules of `layout` for the bay at `cell`. `empty_lanes` is the bay's own number."""
    bay, site = layout.settings_at(cell).rules, layout.rules
    return StorageRules(
        share=bay.share or site.share,
        allow_mixing=site.allow_mixing if bay.allow_mixing is None else bay.allow_mixing,
        empty_lanes=bay.empty_lanes,
        accepts=bay.accepts or site.accepts,
    )


def share_at(layout: Layout, cell: Cell) -> Share:
    """Return which loads may share the lane at `cell` of `layout`."""
    return rules_at(layout, cell).share or Share.ANY


class EmptyLaneQuota(NamedTuple):
    """A number of empty lanes to keep for deliveries."""

    bay: int | None  # None: the whole site
    lanes: int


def empty_lane_quotas(layout: Layout, cell: Cell) -> list[EmptyLaneQuota]:
    """Return the quotas of `layout` that the lane at `cell` counts toward."""
    wanted = {
        None: layout.rules.empty_lanes,
        layout.bay_of[cell]: layout.settings_at(cell).rules.empty_lanes,
    }
    return [EmptyLaneQuota(bay, lanes) for bay, lanes in wanted.items() if lanes]


def spare_lanes(floor: Floor, quota: EmptyLaneQuota, held: Container[Cell] = ()) -> int:
    """Return how many empty lanes `floor` has beyond `quota`; negative if it has too few.

    A lane that is `held` may be about to take a load, and does not count.
    """
    layout = floor.layout
    lanes = (x for x in layout.lanes.values() if quota.bay in (None, layout.bay_of[x[0]]))
    empty = [lane for lane in lanes if not any(map(floor.stacks.get, lane)) and lane[0] not in held]
    return len(empty) - quota.lanes


def regulated_lane(layout: Layout, cell: Cell) -> tuple[Cell, ...]:
    """Return the lane at `cell` of `layout` if `share` or `empty_lanes` applies to it, else ()."""
    if share_at(layout, cell) is Share.ANY and not empty_lane_quotas(layout, cell):
        return ()
    point = layout.lane_of.get(cell)
    return layout.lanes[point] if point else ()


class Tidiness(NamedTuple):
    """How well the lanes are used."""

    mixed_lanes: int  # with several articles, or several batches where `share` is batch
    empty_lanes: int  # without any load
    sealed_slots: int  # free, but out of reach


def tidiness(floor: Floor) -> Tidiness:
    """Measure how well the lanes are used.

    Args:
        floor: The stock.

    Returns:
        The numbers of mixed lanes, empty lanes and sealed slots.
    """
    layout, mixed, empty = floor.layout, 0, 0
    for lane in layout.lanes.values():
        kind = Share.BATCH if share_at(layout, lane[0]) is Share.BATCH else Share.SKU
        groups = {kind.group(floor.loads[x]) for c in lane for x in floor.stacks.get(c, ())}
        if not groups:
            empty += 1
        elif len(groups) > 1:
            mixed += 1
    return Tidiness(mixed, empty, sealed_count(floor))
