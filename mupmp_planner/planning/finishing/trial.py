"""Moves tried one by one: whether the site's rules allow them, and what they leave buried."""

from __future__ import annotations

from bisect import bisect_right, insort
from dataclasses import replace

from ...warehouse import Cell, Floor, Load, Move, Position, Slot, Warehouse
from ...warehouse.admission import Refusal, refusal, rules_at
from ...warehouse.retrieval import buried_among
from ...warehouse.sealing import in_line_with, sealed_count
from .ways import block_points, loads_from

Burial = dict[str, int]  # for each buried load, the later loads in its way; at least 1
Block = tuple[Cell, ...]  # cells whose corridors meet only each other


class Trial:
    """The stock after some legal moves, the last of which can be taken back."""

    def __init__(self, warehouse: Warehouse) -> None:
        self.floor, self.layout, self.ranks = Floor(warehouse), warehouse.layout, warehouse.ranks
        self.sealed = 0  # slots, beyond those at the start
        self._tiers = self.layout.most_tiers
        self._blocks: dict[Cell, Block] = {}
        self._burials: dict[Cell, Burial] = {}  # by the first cell of a block

    def apply(self, move: Move) -> None:
        self._carry(move.load, move.source.cell, move.target.cell)

    def undo(self, move: Move) -> None:
        self._carry(move.load, move.target.cell, move.source.cell)

    def drive(
        self, move: Move, may_mix: bool = True, lifted: Refusal | None = None
    ) -> Refusal | None:
        """Apply a move, and name a rule that it breaks, other than one that is `lifted`.

        `may_mix` uses a site's leave to mix.
        """
        floor = self.floor
        load = floor.take(move.load)
        found = self._refusal(load, move.target, lifted)
        floor.put(load, load.slot)
        if found is Refusal.MIXES and may_mix:
            found = None if rules_at(self.layout, move.target.cell).allow_mixing else found
        before = self.sealed
        self.apply(move)
        seals = self.sealed > max(0, before) and lifted is not Refusal.SEALS
        return found or (Refusal.SEALS if seals else None)

    def burial(self, *cells: Cell) -> Burial:
        """In the blocks of some cells, which is as far as a change in them can be felt."""
        found: Burial = {}
        for block in map(self._block, cells):
            if block[0] not in self._burials:
                self._burials[block[0]] = self._burial(block)
            found |= self._burials[block[0]]
        return found

    def _refusal(self, load: Load, target: Position, lifted: Refusal | None) -> Refusal | None:
        """Only the first broken rule is told, so those on height and weight could hide another."""
        floor = self.floor
        below = {name: floor.loads[name] for name in floor.stacks.get(target.cell, ())}
        if lifted is Refusal.TOO_HEAVY:
            load = replace(load, weight_class=None)
        elif lifted is Refusal.TOO_HIGH:
            load = replace(load, max_stack=None)
            floor.loads.update({name: replace(x, max_stack=None) for name, x in below.items()})
        found = refusal(floor, load, target, may_seal=True)
        floor.loads.update(below)
        return None if found is lifted else found

    def _carry(self, load: str, start: Cell, goal: Cell) -> None:
        floor = self.floor
        # Only a stack that comes or goes can seal or open a slot.
        changes = len(floor.stacks[start]) == 1 or not floor.stacks.get(goal)
        near = in_line_with(self.layout, (start, goal)) if changes else ()
        cells = [c for c in near if c == start or len(floor.stacks.get(c, ())) < self._tiers]
        self.sealed -= sealed_count(floor, cells)
        floor.put(floor.take(load), Slot(*goal, len(floor.stacks.get(goal, ()))))
        self.sealed += sealed_count(floor, cells)
        for cell in (start, goal):
            if block := self._blocks.get(cell):
                self._burials.pop(block[0], None)

    def _block(self, start: Cell) -> Block:
        if start not in self._blocks:
            points = block_points(self.layout, [start])
            cells = {start}.union(*map(self.layout.corridor, points))
            self._blocks |= dict.fromkeys(cells, tuple(sorted(cells)))
        return self._blocks[start]

    def _burial(self, block: Block) -> Burial:
        floor, ranks = self.floor, self.ranks
        buried = set(buried_among(self.layout, block, floor.stacks, ranks))
        cells = {floor.loads[load].slot.cell for load in buried}
        fewest: Burial = {}
        for point in {point for cell in cells for point, _ in self.layout.approaches[cell]}:
            ahead: list[int] = []
            for load in loads_from(floor, point):
                if load in buried:
                    later = len(ahead) - bisect_right(ahead, ranks[load])
                    fewest[load] = min(later, fewest.get(load, later))
                insort(ahead, ranks[load])
        return {load: fewest.get(load) or 1 for load in buried}
