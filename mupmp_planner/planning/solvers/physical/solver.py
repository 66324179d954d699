"""Physical moves where lanes fail or may be beaten, and proofs for small warehouses."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate

from ....warehouse import Floor, Move
from ....warehouse.network import Nearest
from ....warehouse.rules import buried_among
from ....warehouse.sealing import sealed_count
from ...clock import Clock
from ...lanes.corridors import Site
from ..incumbent import Incumbent
from ..search.kernels.state import NEVER
from .layers import Layers, score_of
from .piece import Block, Piece, blocks_of
from .tuning import TUNING


class PhysicalSearch:
    """Work is in seconds of the compiled kernel's time, roughly, and is counted."""

    def __init__(self, best: Incumbent) -> None:
        self._best, self._site = best, best.site
        self._slots = len(best.site.warehouse.loads) + best.site.free
        self._tried = 0.0  # the most effort that visiting every state has had
        self._rounds = 0
        self._bounded = False

    @property
    def tiny(self) -> bool:
        return self._slots <= TUNING.tiny_slots

    @property
    def useful(self) -> bool:
        """With one side to each stack, lanes make every move that helps, but for the rules.

        For time they do not: a drop short of the rear is quicker.
        """
        site, best = self._site, self._best
        hopeless = site.unreachable or site.frozen
        wider = site.has_several_sides or site.has_rules or best.seals or best.physical
        timed = not (best.cost.counts_moves or best.least_blocking)
        return (wider or timed) and not (hopeless or best.physically_proven)

    def exhaust(self, clock: Clock, work: float | None = None) -> None:
        """Visit every state that could beat the best plan, if the warehouse is small enough."""
        if work is None:
            work = TUNING.tiny_work if self.tiny else TUNING.small_work
        effort, left = TUNING.first_effort, work * TUNING.second
        while self._slots <= TUNING.exact_slots and self.useful and left > self._tried:
            if (effort := min(effort, left)) > self._tried:
                self._tried, left = effort, left - effort
                self._visit_all(effort, clock)
            effort *= TUNING.growth

    def run(self, clock: Clock, work: float) -> None:
        """Plan the end of the best plan anew: all of it, or as much as the work allows."""
        best, effort = self._best, work * TUNING.second
        if not self.useful or effort < TUNING.load_effort * len(self._site.warehouse.loads):
            return
        if not self._rounds and best.blocking and is_buried_for_good(self._site):
            best.prove_unsortable()
            return
        self._rounds += 1
        anew = len(best.moves)
        if self._slots > TUNING.exact_slots:
            anew = min(anew, int(effort / TUNING.move_effort))
        if self._rounds % 2:  # a short end is searched more widely
            anew = 0 if best.blocking else min(anew, max(anew // 4, TUNING.short_end))
        self._replan(best.moves[: len(best.moves) - anew], effort, clock)
        if best.physical and best.cost.counts_moves and not self._bounded:
            self._bound(clock)
        self.exhaust(clock, work)

    def finish(self, clock: Clock, any_side: bool) -> None:
        """Once lanes are proven: go on where they fail, or have been beaten, or may be in time.

        With `any_side`, go on in any case, until the limit.
        """
        best, work = self._best, TUNING.small_work
        self.exhaust(clock)
        while self.useful and work <= (TUNING.most_work if any_side else TUNING.last_work):
            unproven = best.may_stop_short and not best.bounds().optimal
            if not (any_side or best.blocking or best.seals or best.physical or unproven):
                return
            self.run(clock, work)
            work *= 2

    def _bound(self, clock: Clock) -> None:
        """What lanes have proven says nothing of a plan that beats them."""
        from .bound import least_moved

        self._bounded, floor, least = True, Floor(self._site.warehouse), 0
        for block in self._blocks:
            if buried_among(floor.layout, block, floor.stacks, self._site.warehouse.ranks):
                small = sum(len(floor.stacks.get(c, ())) for c in block) <= TUNING.bound_loads
                least += max(1, least_moved(self._site, block, clock)) if small else 1
                self._best.prove_physical(least)

    @cached_property
    def _blocks(self) -> list[Block]:
        return list(blocks_of(self._site.layout))

    @cached_property
    def _nearest(self) -> Nearest:
        layout = self._site.layout
        return Nearest(layout.network, [layout.approaches[x[0]][0][0] for x in self._blocks])

    def _limit(self, moves: Sequence[Move]) -> int:
        """The score that the rest of a plan must stay below."""
        best, layout = self._best, self._site.layout
        if best.blocking or best.seals:
            return NEVER
        spent = sum(best.cost.of(layout, move) for move in moves)
        return score_of(best.cost, len(best.moves) - len(moves), best.value.cost - spent)

    def _visit_all(self, effort: float, clock: Clock) -> None:
        best, warehouse = self._best, self._site.warehouse
        piece = Piece(self._site, Floor(warehouse), self._blocks)
        sealed = sum(self._site.sealed.values())
        layers = Layers(piece, best.cost, self._limit([]), sealed, effort)
        try:
            layers.visit_all(clock)
        finally:
            for seals, steps in layers.outcome.plans.items():
                best.offer_moves(piece.drive(Floor(warehouse), steps), seals)
        if not layers.outcome.whole:
            if not (best.blocking or best.seals) and best.cost.counts_moves:
                best.prove_physical(min(layers.outcome.depth + 1, len(best.moves)))
        elif best.blocking:
            best.prove_unsortable()
        else:
            if best.seals:
                best.prove_sealing()
            best.prove_physical(len(best.moves) if best.cost.counts_moves else 1, best.value.cost)

    def _replan(self, moves: list[Move], effort: float, clock: Clock) -> None:
        """Go on from some moves, for one block with buried loads and its neighbours at a time."""
        best, floor = self._best, Floor(self._site.warehouse)
        ranks = self._site.warehouse.ranks
        for move in moves:
            floor.apply(move)
        buried = {
            number: count
            for number, block in enumerate(clock.watch(self._blocks))
            if (count := len(buried_among(floor.layout, block, floor.stacks, ranks)))
        }
        if any(len(self._blocks[number]) > TUNING.block_cells for number in buried):
            return
        allowed = sum(self._site.sealed.values())
        excess = sealed_count(floor) - allowed
        while buried:
            members, total = self._around(next(iter(buried))), sum(buried.values())
            share = sum(buried.pop(member, 0) for member in members) / total
            piece = Piece(self._site, floor, [self._blocks[member] for member in members])
            sealed = sealed_count(floor, piece.cells)
            most_sealed = max(0, sealed - excess)
            layers = Layers(piece, best.cost, self._limit(moves), most_sealed, effort * share)
            layers.beam(clock)
            if not (plans := layers.outcome.plans):
                return
            moves += piece.drive(floor, plans[min(plans)])
            excess += sealed_count(floor, piece.cells) - sealed
            effort -= layers.spent + TUNING.piece_effort
        best.offer_moves(moves, excess > 0)

    def _around(self, first: int) -> list[int]:
        layout, members, cells = self._site.layout, [first], len(self._blocks[first])
        for _, other in self._nearest.of(layout.approaches[self._blocks[first][0]][0][0]):
            if other != first:
                if (cells := cells + len(self._blocks[other])) > TUNING.piece_cells and members[1:]:
                    break
                members.append(other)
        return [member for member in members if len(self._blocks[member]) <= TUNING.block_cells]


def is_buried_for_good(site: Site) -> bool:
    """Whether the loads that can never move bury each other.

    Those are locked, or under one that is, or so deep that the warehouse lacks the free slots to
    empty all that lies before and above them.
    """
    layout, stacks = site.layout, site.stacks
    before = {
        point: [0, *accumulate(stacks[cell].slots for cell in cells)]
        for point, cells in layout.corridors.items()
    }
    fixed = {}
    for cell, stack in stacks.items():
        if stack.loads:
            to_empty = min(before[point][between] for point, between in layout.approaches[cell])
            too_deep = max(0, to_empty + stack.slots - 1 - site.free)  # tiers, from the floor
            count = max(too_deep, len(stack.loads) - stack.movable)
            fixed[cell] = [load.id for load in reversed(stack.loads)][:count]
    return bool(buried_among(layout, fixed, fixed, site.warehouse.ranks))
