"""Put-away advice: the best slot for an arriving load, some alternatives, and the reason."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, islice

from ..warehouse import AccessPoint, Cell, Floor, InputError, Issue, Load, Position, Warehouse
from ..warehouse.admission import admissible_targets, refusal
from ..warehouse.articles import check_types
from ..warehouse.load import load_fault
from ..warehouse.network import Place
from ..warehouse.stock import AT_DOCK as AT_DOCK
from .arrivals import Arrival, ExpectedBatches, batches_of, checked_plan
from .history import DAY, PalletOrder
from .lane_fit import Incoming
from .put_away import FOR_ARRIVALS, Fit, RatedOpening
from .tracker import StockTracker

_EXPIRY = 900.0  # seconds; time enough to carry a pallet across a large hall


@dataclass(frozen=True)
class Choice:
    """One slot that is advised for a load."""

    position: Position  # the slot, and the side from which it is entered
    fit: Fit  # how its lane suits the load
    reason: str  # the same in words


@dataclass(frozen=True)
class Advice:
    """Where an arriving load should go."""

    load: str  # its id
    choices: tuple[Choice, ...]  # best first, each in another lane; none if no lane may take it
    reason: str  # for the best choice, or why there is none
    expires: float  # seconds since 1970; until then the load counts as placed


@dataclass(frozen=True)
class Promise:
    """Advice that counts as followed. The journal stores these fields."""

    load: Load  # at its advised slot
    point: AccessPoint  # of the lane
    expires: float  # seconds since 1970


def advise(
    warehouse: Warehouse,
    arrivals: Iterable[Load],
    now: float,
    *,
    history: Iterable[PalletOrder] = (),
    start: Place | None = None,
    alternatives: int = 2,
    planned: Iterable[Arrival] = (),
) -> list[Advice]:
    """Advise each arriving load, given that those before it go to their best slots.

    Args:
        warehouse: The stock, with its orders or its loads' priorities or due times.
        arrivals: The loads, in the order in which they go in. Their slots are ignored.
        now: Seconds since 1970, from which the forecast counts.
        history: Past retrievals, for the articles' rates.
        start: Where the loads are. Of equally good lanes, the nearest is best.
        alternatives: How many more slots to name for each load.
        planned: The pallets that come after `arrivals`, as for `Advisor.advise_all`.

    Returns:
        The advice for each of `arrivals`.

    Raises:
        InputError: A load arrives twice, or `Advisor.advise` refuses one.
    """
    arrivals = list(arrivals)
    counts = Counter(load.id for load in arrivals)
    if repeated := [name for name, count in counts.items() if count > 1]:
        raise InputError(*(f"load {name!r} arrives twice" for name in repeated))
    advisor = Advisor.of(warehouse, expiry=math.inf)
    advisor.learn(history, now)
    return advisor.advise_all(arrivals, now, start, alternatives=alternatives, planned=planned)


class Advisor(StockTracker):
    """Gives advice on a live floor. Call `stock_changed` as that changes.

    Args:
        floor: The stock, which the advisor never changes.
        issue: The rule for which pallets of an article go first.
        expiry: Seconds for which an advised load counts as placed, unless it shows in the stock.

    Raises:
        InputError: `expiry` is negative or not a number.
    """

    def __init__(self, floor: Floor, issue: Issue = Issue.FIFO, expiry: float = _EXPIRY) -> None:
        if not expiry >= 0:
            raise InputError(f"expiry: must be 0 or more seconds, not {expiry}")
        super().__init__(floor, issue)
        self.expiry = expiry
        self.version = 0  # grows whenever the promises change
        self._promises: dict[str, Promise] = {}  # by load id, in the order given
        self._placed: list[str] = []  # the advised loads that stand in the index
        self._elsewhere = floor.elsewhere  # as of the last `refresh`
        self._suspended: set[Cell] = set()  # lanes whose next slot may be promised already

    @classmethod
    def of(cls, warehouse: Warehouse, expiry: float = _EXPIRY) -> Advisor:
        """Return an advisor for `warehouse`, whose advice holds for `expiry` seconds.

        It goes by the warehouse's orders, or else by its loads' priorities or due times.
        """
        advisor = cls(Floor(warehouse), warehouse.issue, expiry)
        dues = {load.id: load.due.timestamp() for load in warehouse.loads if load.due}
        priorities = {load.id: load.priority for load in warehouse.loads if load.priority}
        if warehouse.orders:
            advisor.set_orders(warehouse.orders)
        else:
            advisor.set_priorities(priorities or dues, timed=not priorities)
        return advisor

    def learn(self, history: Iterable[PalletOrder], now: float) -> None:
        """Take each article's rate from the retrievals in `history` up to the time `now`."""
        retrieved = Counter((x.time, x.sku) for x in history if x.retrieval and x.time <= now)
        for (time, sku), pallets in sorted(retrieved.items()):
            self.forecast.note_departure((time, sku), sku, time, pallets)

    def advise(
        self,
        load: Load,
        now: float,
        start: Place | None = None,
        held: Container[Cell] = (),
        alternatives: int = 2,
    ) -> Advice:
        """Advise one load, which then counts as placed. This replaces any earlier advice for it.

        The size of its batch is taken to be unknown; `advise_all` can be told it.

        Args:
            load: The arriving load. Its slot is ignored.
            now: Seconds since 1970.
            start: Where the load is. Of equally good lanes, the nearest is best.
            held: Storage cells and access points to keep out of.
            alternatives: How many more slots to name.

        Returns:
            The advice, which has no choices if no lane may take the load.

        Raises:
            InputError: The load is invalid or in stock, `start` is not on an aisle, or
                `alternatives` is negative.
        """
        return self.advise_all([load], now, start, held, alternatives)[0]

    def advise_all(
        self,
        loads: Sequence[Load],
        now: float,
        start: Place | None = None,
        held: Container[Cell] = (),
        alternatives: int = 2,
        planned: Iterable[Arrival] = (),
    ) -> list[Advice]:
        """Advise `loads` in their order, in lanes whose depths fit their batches.

        A batch's size is known if `planned` names it, if only with 0 more pallets, or if several
        loads are asked about and none of that batch has come before.

        Args:
            loads: The arriving loads. Each counts as placed when the next is advised.
            now: Seconds since 1970.
            start: Where the loads are. Of equally good lanes, the nearest is best.
            held: Storage cells and access points to keep out of.
            alternatives: How many more slots to name for each load.
            planned: The pallets that come after `loads`, of their batches and of others.

        Returns:
            The advice for each load.

        Raises:
            InputError: As `advise`, or an entry of `planned` is invalid. No advice has changed.
        """
        planned = checked_plan(planned, now)
        for load in loads:
            self._check(load, start, alternatives)
        self.refresh(now)
        self._check_types(loads)
        for load in loads:
            self.withdraw(load.id)
        self.refresh(now)
        expected, advice = self._expected(loads, planned, now), []
        for _, alike in groupby(loads, lambda x: (x.sku, x.batch, x.type, x.priority, x.due)):
            best: list[RatedOpening] = []
            for load in alike:
                incoming = expected.incoming(load, now)
                expected.count_down(load, now)
                ranked = _reusing(self.put_away.advised(load, now, start, incoming), best)
                if best := self._first_allowed(load, ranked, held, alternatives + 1):
                    advice.append(self._promise(load, best, now, incoming))
                else:
                    advice.append(Advice(load.id, (), self._why_none(load, now, start, held), now))
        return advice

    def withdraw(self, load: str) -> None:
        """Forget any advice for the load with the id `load`, which will not come."""
        if self._promises.pop(load, None):
            self.version += 1
            self._remove_placed()

    def promises(self) -> list[Promise]:
        """Return the advice that counts as placed, in the order given."""
        return list(self._promises.values())

    def restore(self, promises: Iterable[Promise]) -> None:
        """Take over the `promises` of an advisor before a restart."""
        self._remove_placed()
        self._promises = {each.load.id: each for each in promises}

    def held(self) -> set[Cell]:
        """Return the cells and access points of the lanes that advised loads are bound for."""
        cells: set[Cell] = set()
        for promise in self._promises.values():
            cells.update((promise.point.cell, promise.load.slot.cell))
            cells.update(self.index.layout.lanes.get(promise.point, ()))
        return cells

    def refresh(self, now: float) -> list[Load]:
        """Refresh as the base class does, and drop advice that is followed or expired at `now`."""
        for name, promise in self._promises.items():
            if promise.expires > now + self.expiry:  # the clock has been set back
                self._promises[name] = replace(promise, expires=now + self.expiry)
                self.version += 1
        ended = [
            name
            for name, promise in self._promises.items()
            if name in self.floor.loads or not now < promise.expires
        ]
        stock_changed = self._changed_cells or self.floor.elsewhere is not self._elsewhere
        if self._placed and self._index_is_current() and not (ended or stock_changed):
            return []
        self._remove_placed()
        self._elsewhere = self.floor.elsewhere
        for name in ended:
            del self._promises[name]
            self.version += 1
        changed = super().refresh(now)
        self._place_promises()
        return changed

    def _check(self, load: Load, start: Place | None, alternatives: int) -> None:
        if not load.id:
            raise InputError("an arriving load has an empty id")
        if load.id in self.floor.loads:
            slot = self.floor.layout.name(self.floor.loads[load.id].slot)
            raise InputError(f"load {load.id!r} is in stock already, at {slot}")
        if fault := load_fault(load):
            raise InputError(f"load {load.id!r}: {fault}")
        if load.priority and self.timed and (self.forecast.priorities or self.forecast.orders):
            raise InputError(f"load {load.id!r} has a priority, but the stock leaves by times")
        if load.due and not self.timed:
            raise InputError(f"load {load.id!r} has a due time, but the stock leaves by priorities")
        if start is not None and start not in self.floor.layout.network:
            raise InputError(f"start: {self.floor.layout.cell_name(start[:2])} is not on an aisle")
        if alternatives < 0:
            raise InputError(f"alternatives: must be 0 or more, not {alternatives}")

    def _check_types(self, arrivals: Iterable[Load]) -> None:
        """Raise InputError if stock and arrivals are of several types, and none is listed."""
        in_stock = [name for name, count in self.index.types.items() if count]
        check_types(self.index.layout, in_stock + [load.type for load in arrivals])

    def _expected(
        self, loads: Sequence[Load], planned: Sequence[Arrival], now: float
    ) -> ExpectedBatches:
        """Return the planned batches, and with them the loads whose batch's size is known."""
        expected = ExpectedBatches()
        for arrival in planned:
            expected.add(arrival)
        for arrival in (x._replace(time=now) for x in batches_of(loads)):
            if arrival in expected or (len(loads) > 1 and not self._has_begun(arrival)):
                expected.add(arrival)
        return expected

    def _has_begun(self, arrival: Arrival) -> bool:
        """Return whether pallets of an arrival's named batch are in the bays, or advised."""
        lots = self.index.lots.by_sku.get(arrival.sku, {}).values() if arrival.batch else ()
        in_bays = (x for lot in lots for x in lot.loads.values() if x.id in self.index.loads)
        return any(load.batch == arrival.batch for load in in_bays)

    def _first_allowed(
        self, load: Load, ranked: Iterable[RatedOpening], held: Container[Cell], count: int
    ) -> list[RatedOpening]:
        rated: dict[Position, RatedOpening] = {}

        def targets() -> Iterator[Position]:
            for each in ranked:
                point, position, *_ = each.opening
                if point.cell not in self._suspended and position not in rated:
                    rated[position] = each
                    yield position

        allowed = admissible_targets(self.index, load, targets(), held, FOR_ARRIVALS)
        return [rated[target] for target in islice(allowed, count)]

    def _promise(
        self, load: Load, best: list[RatedOpening], now: float, incoming: Incoming | None
    ) -> Advice:
        choices = tuple(
            Choice(x.opening.position, x.fit, self._reason(load, x, now, incoming)) for x in best
        )
        placed = replace(load, slot=choices[0].position.slot)
        self._promises[load.id] = Promise(placed, best[0].opening.point, now + self.expiry)
        self.version += 1
        self._place(placed)
        return Advice(load.id, choices, choices[0].reason, expires=now + self.expiry)

    def _place(self, load: Load) -> None:
        if load.id in self.index.elsewhere:  # one that is advised from a dock or rack counts once
            self.index.take_elsewhere([load.id])
        self.index.put(load, load.slot)
        self._placed.append(load.id)

    def _remove_placed(self) -> None:
        while self._placed:
            self.index.take(self._placed.pop())

    def _place_promises(self) -> None:
        """Put each advised load into its lane's next slot, as loads may arrive in any order."""
        index, layout = self.index, self.index.layout
        for promise in self._promises.values():
            cells = layout.straight_lane(promise.point)
            if promise.load.slot.cell not in cells:
                cells = layout.corridors.get(promise.point, ())
            if cells and (opening := index.opening(promise.point, cells)):
                self._place(replace(promise.load, slot=opening.position.slot))
        self._suspended = {
            promise.point.cell
            for promise in self._promises.values()
            if len(index.stacks.get(promise.load.slot.cell, ())) <= promise.load.slot.tier
        }

    def _reason(
        self, load: Load, candidate: RatedOpening, now: float, incoming: Incoming | None
    ) -> str:
        if candidate.fit is Fit.EMPTY_LANE:
            room = self.put_away.capacities(load).get(candidate.opening.point)
            if not incoming or not room:
                return "the lane is empty"
            return f"the lane is empty, and holds {room}; the batch has {incoming.pallets:,} to go"
        if candidate.fit is Fit.SAME_BATCH:
            batch = f"batch {load.batch} of " if load.batch else ""
            return f"the lane ends in {batch}article {load.sku}, and nothing else leaves it earlier"
        mixing = self._mixing(load, candidate, now, incoming)
        if candidate.saves_lane:
            return f"empty lanes are too scarce for so few pallets; {mixing}"
        is_harmless = candidate.fit is Fit.LEAVES_FIRST
        return mixing if is_harmless else f"the least harm that is left: {mixing}"

    def _mixing(
        self, load: Load, candidate: RatedOpening, now: float, incoming: Incoming | None
    ) -> str:
        first = self.put_away.first_to_leave(candidate.opening, load, now)
        if first is None:
            return "the lane holds nothing that leaves earlier"
        name = f"article {first.sku}" if first.sku else f"load {first.id}"
        theirs = self._in_words(first, self.forecast.window(first, now).first, now)
        ours = self._in_words(load, self.put_away.last_departure(load, now, incoming).time, now)
        if candidate.fit is Fit.LEAVES_FIRST:
            return f"the lane's stock leaves no earlier: {name} {theirs}, this load {ours}"
        return f"it covers {name}, which leaves {theirs}; this load {ours}"

    def _in_words(self, load: Load, departure: float, now: float) -> str:
        if departure == math.inf:
            return "last"
        if not self.timed or load.priority:
            return f"with priority {departure:.0f}"
        if self.forecast.is_a_guess(load, departure, now):
            return "at a time that no order or rate tells"
        wait = max(0.0, departure - now)
        if wait < 2 * DAY:
            return f"in about {wait / 3600:.0f} h"
        return f"in about {wait / DAY:.0f} days"

    def _why_none(self, load: Load, now: float, start: Place | None, held: Container[Cell]) -> str:
        causes = Counter(
            refusal(self.index, load, each.opening.position, held) or "an advised load is awaited"
            for each in self.put_away.advised(load, now, start)
        )
        if not causes:
            return "no free slot can be reached"
        counted = (f"{count} as {cause}" for cause, count in causes.most_common())
        return f"every lane with room is refused: {'; '.join(counted)}"


def _reusing(ranked: Iterable[RatedOpening], last: list[RatedOpening]) -> Iterator[RatedOpening]:
    """Yield `ranked`. A load that follows the `last` into its lane has the same alternatives."""
    for each in ranked:
        yield each
        if last and each.opening.point == last[0].opening.point:
            yield from last[1:]
