"""Physical moves where lanes fail or may be beaten, and proofs for small warehouses."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import accumulate

from ....warehouse import AccessPoint, Cell, Floor, Layout, Move
from ....warehouse.network import Nearest
from ....warehouse.physical_rules import buried_among
from ....warehouse.sealing import sealed_count
from ...clock import Clock
from ...lanes.corridors import Site
from ...program import Program, integer_bound
from ..incumbent import Incumbent
from ..kernels import EFFORT_PER_SECOND, INFINITY
from .breadth_first import Block, BreadthFirstSearch, PackedBlocks, score_of

# Work is roughly in seconds.
_TINY_SLOTS = 30  # up to so many, visiting every state mostly ends
_SMALL_SLOTS = 80  # with more, it ends only for the shortest plans
_TINY_WORK = 1.0  # for visiting every state, once lanes are proven
_SMALL_WORK = 0.1
_LAST_WORK = 1.0  # of the last round where lanes are proven to fail
_ANY_SIDE_WORK = 60.0  # the same where the user asks for any side
_BOUND_WORK = 0.2  # for the bound on one block
_MAX_BOUND_LOADS = 200  # in a block; with more, that model is too large
_PIECE_CELLS = 100  # that are searched together: a block and its neighbours
_MAX_BLOCK_CELLS = 400  # a larger block is not searched
_MIN_SUFFIX = 6  # moves
_PACKING_EFFORT = 2e5  # of a piece, besides its access points' trips
_EFFORT_PER_LOAD = 4e3  # of going through the stock in Python
_EFFORT_PER_MOVE = 2e6  # of planning one move at least, in a piece of a large site


class PhysicalSearch:
    """Offers `best` plans that keep to no division into lanes, and bounds on all such plans.

    Every method raises OutOfTime when its clock expires.
    """

    def __init__(self, best: Incumbent) -> None:
        self._best, self._site = best, best.site
        self._slots = len(best.site.warehouse.loads) + best.site.free
        self._tried = 0.0  # the most work that visiting every state has had
        self._rounds = 0
        self._bounded = False

    @property
    def useful(self) -> bool:
        """Whether physical moves may beat lanes.

        With one side to each stack, lanes make every move that helps, but for the rules. For time
        they do not: a drop short of the rear is quicker.
        """
        site, best = self._site, self._best
        if site.unreachable or site.frozen or best.physically_proven:
            return False
        for_time = not (best.cost.counts_moves or best.blocking_lower_bound)
        return site.has_several_sides or site.has_rules or best.seals or best.physical or for_time

    def exhaust(self, clock: Clock, work: float) -> None:
        """Visit every state that could beat the best plan, within `work` and under `clock`.

        It does nothing unless the warehouse is small, and `work` is more than it has had before.
        """
        if self._slots > _SMALL_SLOTS or work <= self._tried or not self.useful:
            return
        best, warehouse, self._tried = self._best, self._site.warehouse, work
        blocks = PackedBlocks(self._site, Floor(warehouse), self._blocks)
        sealed = sum(self._site.sealed.values())
        search = BreadthFirstSearch(blocks, self._limit([]), sealed, work * EFFORT_PER_SECOND)
        try:
            search.visit_all(clock)
        finally:
            for seals, steps in search.plans.items():
                best.offer_moves(blocks.apply(Floor(warehouse), steps), seals)
        if not search.exhausted:
            if not (best.blocking or best.seals) and best.cost.counts_moves:
                best.prove_physical(min(search.depth + 1, len(best.moves)))
        elif best.blocking:
            best.prove_unsortable()
        else:
            if best.seals:
                best.prove_sealing()
            best.prove_physical(len(best.moves) if best.cost.counts_moves else 1, best.value.cost)

    def improve(self, clock: Clock, work: float) -> None:
        """Plan as much of the end of the best plan anew as `work` allows, under `clock`."""
        best, effort = self._best, work * EFFORT_PER_SECOND
        if not self.useful or effort < _EFFORT_PER_LOAD * len(self._site.warehouse.loads):
            return
        if not self._rounds and best.blocking and is_buried_for_good(self._site):
            best.prove_unsortable()
            return
        self._rounds += 1
        suffix = len(best.moves)
        if self._slots > _SMALL_SLOTS:
            suffix = min(suffix, int(effort / _EFFORT_PER_MOVE))
        if self._rounds % 2:  # a short suffix is searched more widely
            suffix = 0 if best.blocking else min(suffix, max(suffix // 4, _MIN_SUFFIX))
        self._complete(best.moves[: len(best.moves) - suffix], effort, clock)
        if best.physical and best.cost.counts_moves and not self._bounded:
            self._prove_bound(clock)
        self.exhaust(clock, work)

    def finish(self, clock: Clock, any_side: bool) -> None:
        """Go on, once lanes are proven, where they fail or have been or may be beaten.

        With `any_side`, go on in any case, until `clock` expires.
        """
        best, work = self._best, _SMALL_WORK
        self.exhaust(clock, _TINY_WORK if self._slots <= _TINY_SLOTS else _SMALL_WORK)
        while self.useful and work <= (_ANY_SIDE_WORK if any_side else _LAST_WORK):
            unproven = best.shallow_drop_may_be_faster and not best.bounds().optimal
            if not (any_side or best.blocking or best.seals or best.physical or unproven):
                return
            self.improve(clock, work)
            work *= 2

    def _prove_bound(self, clock: Clock) -> None:
        """What lanes have proven says nothing of a plan that beats them."""
        self._bounded, floor, moves = True, Floor(self._site.warehouse), 0
        for block in self._blocks:
            if buried_among(floor.layout, block, floor.stacks, self._site.warehouse.ranks):
                small = sum(len(floor.stacks.get(cell, ())) for cell in block) <= _MAX_BOUND_LOADS
                moves += max(1, block_lower_bound(self._site, block, clock)) if small else 1
                self._best.prove_physical(moves)

    @cached_property
    def _blocks(self) -> list[Block]:
        return list(blocks_of(self._site.layout))

    @cached_property
    def _nearest(self) -> Nearest:
        return Nearest(self._site.layout.network, list(map(self._access_point, self._blocks)))

    def _access_point(self, block: Block) -> AccessPoint:
        return self._site.layout.approaches[block[0]][0][0]

    def _limit(self, moves: Sequence[Move]) -> int:
        """The score that the rest of a plan must stay below."""
        best, layout = self._best, self._site.layout
        if best.blocking or best.seals:
            return INFINITY
        spent = sum(best.cost.of(layout, move) for move in moves)
        return score_of(best.cost, len(best.moves) - len(moves), best.value.cost - spent)

    def _complete(self, moves: list[Move], effort: float, clock: Clock) -> None:
        """Go on from some moves, for one block with buried loads and its neighbours at a time."""
        floor, ranks = Floor(self._site.warehouse), self._site.warehouse.ranks
        for move in moves:
            floor.apply(move)
        buried = {
            number: count
            for number, block in enumerate(clock.watch(self._blocks))
            if (count := len(buried_among(floor.layout, block, floor.stacks, ranks)))
        }
        if any(len(self._blocks[number]) > _MAX_BLOCK_CELLS for number in buried):
            return
        excess_sealed = sealed_count(floor) - sum(self._site.sealed.values())
        while buried:
            members, total = self._piece_around(next(iter(buried))), sum(buried.values())
            share = sum(buried.pop(member, 0) for member in members) / total
            piece = PackedBlocks(self._site, floor, [self._blocks[member] for member in members])
            sealed = sealed_count(floor, piece.cells)
            max_sealed = max(0, sealed - excess_sealed)
            search = BreadthFirstSearch(piece, self._limit(moves), max_sealed, effort * share)
            search.beam(clock)
            if not search.plans:
                return
            moves += piece.apply(floor, search.plans[min(search.plans)])
            excess_sealed += sealed_count(floor, piece.cells) - sealed
            effort -= search.spent + _PACKING_EFFORT
        self._best.offer_moves(moves, seals=excess_sealed > 0)

    def _piece_around(self, first: int) -> list[int]:
        members, cells = [first], len(self._blocks[first])
        for _, other in self._nearest.of(self._access_point(self._blocks[first])):
            if other == first:
                continue
            cells += len(self._blocks[other])
            if cells > _PIECE_CELLS and len(members) > 1:
                break
            members.append(other)
        return [member for member in members if len(self._blocks[member]) <= _MAX_BLOCK_CELLS]


def blocks_of(layout: Layout) -> Iterator[list[Cell]]:
    """Yield the sets of cells of `layout` whose corridors meet only each other."""
    seen: set[AccessPoint] = set()
    for start, cells in layout.corridors.items():
        if start not in seen:
            points = layout.block_points(cells)
            seen.update(points)
            yield sorted({cell for point in points for cell in layout.corridors[point]})


def block_lower_bound(site: Site, block: Block, clock: Clock) -> int:
    """Return the fewest loads of a `block` of `site` that must move, however much room there is.

    Each load has a side by which it leaves or is first moved. There the later loads in its way
    must move, and all the others too if it moves itself. Raises OutOfTime if `clock` expires.
    """
    program, ranks, layout = Program(), site.warehouse.ranks, site.layout
    moved: dict[str, int] = defaultdict(lambda: program.add_variable(1.0))
    for cell in clock.watch(block, 8):
        stack = site.stacks[cell].loads
        in_front = [
            [
                load
                for other in layout.corridors[point][:between]
                for load in site.stacks[other].loads
            ]
            for point, between in layout.approaches[cell]
        ]
        for above, load in enumerate(stack):
            in_the_way = [[*stack[:above], *loads] for loads in in_front]
            if not all(in_the_way):
                continue
            sides = [program.add_variable() for _ in in_the_way]
            program.add_constraint(sides, lower=1)
            for side, others in zip(sides, in_the_way, strict=True):
                for other in others:
                    if ranks[other.id] > ranks[load.id]:
                        program.add_constraint((side, moved[other.id]), (1, -1), upper=0)
                    else:
                        program.add_constraint(
                            (side, moved[load.id], moved[other.id]), (1, 1, -1), upper=1
                        )
    return integer_bound(max(0.0, program.solve(clock, _BOUND_WORK).bound)) if moved else 0


def is_buried_for_good(site: Site) -> bool:
    """Return whether the loads of `site` that can never move bury each other.

    Those are locked, or under one that is, or so deep that the warehouse lacks the free slots to
    empty all that lies before and above them.
    """
    layout, stacks = site.layout, site.stacks
    slots_before = {
        point: [0, *accumulate(stacks[cell].slots for cell in cells)]
        for point, cells in layout.corridors.items()
    }
    fixed = {}
    for cell, stack in stacks.items():
        if stack.loads:
            to_empty = min(slots_before[point][depth] for point, depth in layout.approaches[cell])
            too_deep = max(0, to_empty + stack.slots - 1 - site.free)  # tiers, from the floor
            count = max(too_deep, len(stack.loads) - stack.movable)
            fixed[cell] = [load.id for load in reversed(stack.loads)][:count]
    return bool(buried_among(layout, fixed, fixed, site.warehouse.ranks))
