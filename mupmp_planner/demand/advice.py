"""Put-away advice: the best slot for an arriving load, some alternatives, and the reason."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

from ..warehouse import AccessPoint, Cell, Floor, InputError, Issue, Load, Position, Warehouse
from ..warehouse.admission import admitted, refusal
from ..warehouse.articles import check_types
from ..warehouse.network import Place
from ..warehouse.stock import AT_DOCK as AT_DOCK
from ..warehouse.stock import load_fault
from .history import DAY, PalletOrder
from .outlook import Outlook
from .put_away import FOR_ARRIVALS, Fit, RatedOpening

EXPIRY = 900.0  # seconds; time enough to carry a pallet across a large hall


@dataclass(frozen=True)
class Choice:
    position: Position
    fit: Fit
    reason: str


@dataclass(frozen=True)
class Advice:
    load: str
    choices: tuple[Choice, ...]  # best first, each in another lane; none if no lane may take it
    reason: str  # for the best choice, or why there is none
    expires: float  # seconds since 1970; until then the load counts as placed


@dataclass(frozen=True)
class Promise:
    """Advice that counts as followed. The journal stores these fields."""

    load: Load  # at its advised slot
    point: AccessPoint
    expires: float


class Advisor(Outlook):
    """Gives advice on a live floor. Call `stock_changed` as that changes."""

    def __init__(self, floor: Floor, issue: Issue = Issue.FIFO, expiry: float = EXPIRY) -> None:
        if not expiry >= 0:
            raise InputError(f"expiry: must be 0 or more seconds, not {expiry}")
        super().__init__(floor, issue)
        self.expiry = expiry
        self.version = 0  # grows whenever the promises change
        self._promises: dict[str, Promise] = {}  # by load, in the order given
        self._placed: list[str] = []  # the advised loads that stand in the index
        self._elsewhere = floor.elsewhere  # as of the last `refresh`
        self._unsure: set[Cell] = set()  # lanes in which a promise no longer fits the stock

    @classmethod
    def of(cls, warehouse: Warehouse, expiry: float = EXPIRY) -> Advisor:
        """For a warehouse's stock, with its orders or else its loads' own turns."""
        advisor = cls(Floor(warehouse), warehouse.issue, expiry)
        dues = {load.id: load.due.timestamp() for load in warehouse.loads if load.due}
        priorities = {load.id: load.priority for load in warehouse.loads if load.priority}
        if warehouse.orders:
            advisor.set_orders(warehouse.orders)
        else:
            advisor.set_priorities(priorities or dues, timed=not priorities)
        return advisor

    def learn(self, history: Iterable[PalletOrder], now: float) -> None:
        """Takes each article's rate from the retrievals before `now`."""
        left = Counter((x.time, x.sku) for x in history if x.retrieval and x.time <= now)
        for (time, sku), pallets in sorted(left.items()):
            self.forecast.note_departure((time, sku), sku, time, pallets)

    def advise(
        self,
        load: Load,
        now: float,
        start: Place | None = None,
        held: Container[Cell] = (),
        alternatives: int = 2,
    ) -> Advice:
        """Advice for a load at `start`, outside the `held` cells. It replaces any earlier one."""
        self._check(load, start, alternatives)
        self.withdraw(load.id)
        self.refresh(now)
        self.check_types([load])
        rated: dict[Position, RatedOpening] = {}

        def targets() -> Iterator[Position]:
            for each in self.put_away.advised(load, now, start):
                if each.opening.point.cell not in self._unsure:
                    rated[each.opening.position] = each
                    yield each.opening.position

        allowed = admitted(self.index, load, targets(), held, FOR_ARRIVALS)
        best = [rated[target] for target in islice(allowed, alternatives + 1)]
        if not best:
            return Advice(load.id, (), self._why_none(load, now, start, held), now)
        choices = tuple(Choice(x.opening.position, x.fit, self._reason(load, x, now)) for x in best)
        placed = replace(load, slot=choices[0].position.slot)
        self._promises[load.id] = Promise(placed, best[0].opening.point, now + self.expiry)
        self.version += 1
        self._place(placed)
        return Advice(load.id, choices, choices[0].reason, now + self.expiry)

    def check_types(self, arrivals: Iterable[Load]) -> None:
        """Raises InputError if the site would have several load types, and lists none."""
        check_types(self.index.layout, [*+self.index.types, *(load.type for load in arrivals)])

    def withdraw(self, load: str) -> None:
        """Forgets the advice for a load that will not come."""
        if self._promises.pop(load, None):
            self.version += 1
            self._lift()

    def promises(self) -> list[Promise]:
        """The advice that counts as placed, in the order given."""
        return list(self._promises.values())

    def restore(self, promises: Iterable[Promise]) -> None:
        """Takes over the `promises` of an advisor before a restart."""
        self._lift()
        self._promises = {each.load.id: each for each in promises}

    def held(self) -> set[Cell]:
        """The lanes that advised loads are bound for, as of the last `refresh`."""
        layout = self.index.layout
        points = {promise.point for promise in self._promises.values()}
        lanes = {cell for point in points for cell in (point.cell, *layout.lanes.get(point, ()))}
        return lanes | {promise.load.slot.cell for promise in self._promises.values()}

    def refresh(self, now: float) -> list[Load]:
        for name, promise in self._promises.items():
            if promise.expires > now + self.expiry:  # the clock has been set back
                self._promises[name] = replace(promise, expires=now + self.expiry)
                self.version += 1
        over = [
            name
            for name, promise in self._promises.items()
            if name in self.source.loads or not now < promise.expires
        ]
        moved = self._changed or self.source.elsewhere is not self._elsewhere
        if self._placed and self._index_is_current() and not (over or moved):
            return []
        self._lift()
        self._elsewhere = self.source.elsewhere
        for name in over:
            del self._promises[name]
            self.version += 1
        changed = super().refresh(now)
        self._place_promises()
        return changed

    def _check(self, load: Load, start: Place | None, alternatives: int) -> None:
        if not load.id:
            raise InputError("an arriving load has an empty id")
        if load.id in self.source.loads:
            slot = self.source.loads[load.id].slot
            raise InputError(f"load {load.id!r} is in stock already, at {slot}")
        if fault := load_fault(load):
            raise InputError(f"load {load.id!r}: {fault}")
        if (load.priority and self.timed and (self.forecast.turns or self.forecast.orders)) or (
            load.due and not self.timed
        ):
            given, used = ("priority", "times") if self.timed else ("due time", "priorities")
            raise InputError(f"load {load.id!r} has a {given}, but the stock leaves by {used}")
        if start is not None and start not in self.source.layout.network:
            raise InputError(f"start: row {start[0]}, col {start[1]} is not on an aisle")
        if alternatives < 0:
            raise InputError(f"alternatives: must be 0 or more, not {alternatives}")

    def _place(self, load: Load) -> None:
        """A load that is advised from a dock or a rack counts once, at its slot."""
        if load.id in self.index.elsewhere:
            self.index.take_elsewhere([load.id])
        self.index.put(load, load.slot)
        self._placed.append(load.id)

    def _lift(self) -> None:
        while self._placed:
            self.index.take(self._placed.pop())

    def _place_promises(self) -> None:
        """Loads may arrive in another order than advised, so each takes its lane's next slot."""
        index, layout = self.index, self.index.layout
        self._unsure.clear()
        for promise in self._promises.values():
            cells = layout.corridors.get(promise.point, ())
            if promise.load.slot.cell in (own := layout.straight_lane(promise.point)):
                cells = own
            if cells and (opening := index.opening(promise.point, cells)):
                self._place(replace(promise.load, slot=opening.position.slot))
        for promise in self._promises.values():
            slot = promise.load.slot
            if len(index.stacks.get(slot.cell, ())) <= slot.tier:
                self._unsure.add(promise.point.cell)  # its next slot may be the promised one

    def _reason(self, load: Load, candidate: RatedOpening, now: float) -> str:
        if candidate.fit is Fit.EMPTY_LANE:
            return "the lane is empty"
        if candidate.fit is Fit.SAME_BATCH:
            batch = f"batch {load.batch} of " if load.batch else ""
            return f"the lane ends in {batch}article {load.sku}, and nothing else leaves it earlier"
        first = self.put_away.first_to_leave(candidate.opening, load, now)
        if first is None:
            return "the lane holds nothing that leaves earlier"
        name = f"article {first.sku}" if first.sku else f"load {first.id}"
        turn, own = self._when(first, now, last=False), self._when(load, now, last=True)
        if candidate.fit is Fit.LEAVES_FIRST:
            return f"the lane's stock leaves no earlier: {name} {turn}, this load {own}"
        return (
            f"the least harm that is left: it covers {name}, which leaves {turn}; this load {own}"
        )

    def _when(self, load: Load, now: float, last: bool) -> str:
        turn = self.forecast.window(load, now)[last]
        if turn == math.inf:
            return "last"
        if not self.timed or load.priority:
            return f"with priority {turn:.0f}"
        wait = max(0.0, turn - now)
        return (
            f"in about {wait / 3600:.0f} h" if wait < 2 * DAY else f"in about {wait / DAY:.0f} days"
        )

    def _why_none(self, load: Load, now: float, start: Place | None, held: Container[Cell]) -> str:
        openings = (each.opening for each in self.put_away.advised(load, now, start))
        causes = Counter(
            refusal(self.index, load, each.position, held) or "an advised load is awaited"
            for each in openings
        )
        if not causes:
            return "no free slot can be reached"
        told = (f"{count} as {cause}" for cause, count in causes.most_common())
        return f"every lane with room is refused: {'; '.join(told)}"


def advise(
    warehouse: Warehouse,
    arrivals: Iterable[Load],
    now: float,
    *,
    history: Iterable[PalletOrder] = (),
    start: Place | None = None,
    alternatives: int = 2,
) -> list[Advice]:
    """Advice for each arriving load, given that those before it go to their best slots."""
    arrivals = list(arrivals)
    if twice := [name for name, count in Counter(x.id for x in arrivals).items() if count > 1]:
        raise InputError(*(f"load {name!r} arrives twice" for name in twice))
    advisor = Advisor.of(warehouse, math.inf)
    advisor.learn(history, now)
    return [advisor.advise(load, now, start, alternatives=alternatives) for load in arrivals]
