"""The order of a bin's pallets, from what the site says and from what the node has seen."""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence
from itertools import chain, islice

from ....warehouse import Layout, Load, Slot
from ....warehouse.bins import (
    Entry,
    fill_bin,
    fill_unordered,
    in_entry_order,
    likely_turn,
    shape,
    split,
)


class BinHistory:
    def __init__(self, slots: Sequence[Slot]) -> None:
        self.slots = slots
        self.groups: list[list[Load]] = []  # from the rear; within a group the order is not known
        self.doubtful: set[str] = set()  # loads that a new stack limit would put in another slot

    def update(
        self,
        layouts: Sequence[Layout],
        loads: Sequence[Load],
        entries: Mapping[str, Entry],
        returned: Container[str],
        bound: Mapping[str, Slot],
    ) -> list[Load]:
        """Takes the loads that are in the bin now. Returns those for which it has no room.

        They stand as on the first of the `layouts` on which they fit. The `returned` ones have
        been out meanwhile, and `bound` has the targets of our own moves.
        """
        before = list(chain(*self.groups))
        turns = self._undisturbed({load.id for load in loads if load.id not in returned})
        # Our own move was bound for the next slot, so any other newcomer came after it.
        own = {
            x.id: bound[x.id] for x in loads if x.id not in turns and bound.get(x.id) in self.slots
        }
        last, index = len(self.groups), {load.id: n for n, load in enumerate(before)}
        guess = sorted(loads, key=lambda x: (index.get(x.id, len(index)), likely_turn(x), x.id))
        groups = [
            group
            for told in in_entry_order(guess, entries)
            for seen in split(told, lambda x: turns.get(x.id, last + (x.id not in own)))
            for group in in_entry_order(seen, entries)
        ]
        order, seen_at = list(chain(*groups)), dict[str, Slot]()
        for was, load in zip(before, order, strict=False):
            if load.id not in turns or shape(load) != shape(was):
                break
            seen_at[load.id] = was.slot
        fills = (fill_bin(x, self.slots, order, y) for y in (seen_at | own, {}) for x in layouts)
        placed = next((x for x in fills if len(x) == len(order)), None)
        placed = placed or fill_unordered(self.slots, groups)
        rest = iter(placed := placed or fill_bin(layouts[-1], self.slots, order))
        self.groups = [x for group in groups if (x := list(islice(rest, len(group))))]
        # No report tells a limit that is new from one that held when the loads were stacked.
        pairs = [(before[index[x.id]], x) for x in placed if x.id in turns]
        if any(shape(was) != shape(load) for was, load in pairs):
            self.doubtful.update(load.id for was, load in pairs if was.slot != load.slot)
        self.doubtful.intersection_update(turns)
        return order[len(placed) :]

    def _undisturbed(self, staying: Container[str]) -> dict[str, int]:
        """The group of each load that has not been touched. To take one out, all before it were."""
        turns = {}
        for number, group in enumerate(self.groups):
            turns.update({load.id: number for load in group if load.id in staying})
            if any(load.id not in staying for load in group):
                break
        return turns
