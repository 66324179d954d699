"""Takes the loads in a buried one's way to other lanes, on a trial."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from ...warehouse import AccessPoint, Cell, Load, Move, Position
from ...warehouse.admission import Refusal, admitted
from ...warehouse.rules import way_in
from .trial import Trial

_CLEARED_LANES = 8  # tried for a load that fits nowhere; each costs a search for every load in it
_CLEARED_LOADS = 3  # the most that leave a lane to make room for one


@dataclass
class Digger:
    """Each load goes to the first of its `targets` that is admitted, and buries no other."""

    trial: Trial
    targets: Callable[[Load, AccessPoint], Iterable[Position]]  # for a load lifted at a point
    held: Container[Cell] = ()  # by others
    waived: Container[Refusal] = ()
    may_mix: bool = False  # where the site allows it, and nothing else will do
    may_harm: bool = False  # if every target buries some load, it takes the least harmful
    stands_in: Callable[[Load, Load], bool] | None = None  # the one may serve the other's order
    searches: int = 0  # for a target so far, which is what takes the time

    def clear(self, point: AccessPoint, way: Sequence[str], make_room: bool) -> Iterator[str]:
        """Moves the foremost loads of a corridor, and yields each, until one has to stay."""
        for name in way:
            if not (self.relocate(name, point) or (make_room and self._make_room(name, point))):
                return
            yield name

    def can_lift(self, name: str, point: AccessPoint) -> bool:
        floor = self.trial.floor
        source = Position(*floor.loads[name].slot, point.side)
        return not floor.pick_fault(name, source) and not any(
            cell in self.held for cell in way_in(floor.layout, source)
        )

    def relocate(self, name: str, point: AccessPoint) -> bool:
        """Moves the foremost load of a corridor, if it can."""
        if not self.can_lift(name, point):
            return False
        self.searches += 1
        floor, burial = self.trial.floor, self.trial.burial
        load = floor.take(name)
        burial.changed([load.slot[:2]])
        try:
            targets = self._by_harm(load, self.targets(load, point))
            target = next(
                admitted(floor, load, targets, self.held, self.waived, self.may_mix), None
            )
        finally:
            floor.put(load, load.slot)
            burial.changed((), [name])
        if target:
            source = Position(*load.slot, point.side)
            self.trial.apply(Move(name, source, target, floor.layout.distance(source, target) or 0))
        return target is not None

    def _by_harm(self, load: Load, targets: Iterable[Position]) -> Iterator[Position]:
        """The harmless ones in their order; then those that newly bury the latest and fewest."""
        burial, loads = self.trial.burial, self.trial.floor.loads
        harmful: list[tuple[object, int, Position]] = []
        for target in targets:
            harmed = (
                name
                for name in burial.harmed(load.id, target)
                if not (self.stands_in and self.stands_in(load, loads[name]))
            )
            if (first := next(harmed, None)) is None:
                yield target
            elif self.may_harm:
                names = {first, *harmed}
                newly = sorted(burial.turn(name) for name in names if not burial.depth(name))
                deeper = sorted(map(burial.turn, names))
                harm = [-turn for turn in newly], [-turn for turn in deeper]
                harmful.append((harm, len(harmful), target))
        yield from (target for *_, target in sorted(harmful))

    def _make_room(self, name: str, point: AccessPoint) -> bool:
        """As `relocate`, but first moves a few loads out of the lane that is to take it."""
        trial, floor, begun = self.trial, self.trial.floor, len(self.trial.moves)
        turn, options = trial.burial.turn, []
        for other, cells in floor.layout.lanes.items() if self.can_lift(name, point) else ():
            if other != point and other.cell not in self.held:
                depth = sum(len(floor.stacks.get(cell, ())) for cell in cells)
                lane = floor.queue(other)[:depth]
                earlier = [n for n, load in enumerate(lane, 1) if turn(load) < turn(name)]
                if 0 < (count := max(earlier, default=min(1, depth))) <= _CLEARED_LOADS:
                    options.append((count, other, lane[:count]))
        for _, other, loads in islice(sorted(options), _CLEARED_LANES):
            if all(self.relocate(load, other) for load in loads) and self.relocate(name, point):
                return True
            trial.undo(begun)
        return False
