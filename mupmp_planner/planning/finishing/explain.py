"""Why loads stay buried, in plain words."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from ...warehouse import Cell, Layout
from ...warehouse.admission import Refusal
from ..digging import Burial
from ..result import Buried

_NAMED_LOADS, _NAMED_CAUSES = 3, 4  # in the summary, which has to fit a line of a log


def explain(
    burial: Burial,
    buried: Sequence[str],
    otherwise: str,
    closures: Sequence[tuple[Cell, str]] = (),
    rules_against: Callable[[str], Sequence[Refusal]] = lambda load: (),
) -> tuple[Buried, ...]:
    """Name the cause for each of some buried loads.

    Args:
        burial: The floor on which they stand.
        buried: Their ids.
        otherwise: The cause for a load that nothing in particular holds back.
        closures: Why some cells are closed, such as for a fault.
        rules_against: Returns the site's rules that keep a load from being dug out.

    Returns:
        An entry for each of `buried`.
    """
    floor, layout, closed_because = burial.floor, burial.floor.layout, dict(closures)
    regions = Counter(map(layout.network.region, layout.corridors))
    largest = max(regions, key=regions.__getitem__, default=None)
    bays_with_locks = {
        layout.bay_of[load.slot.cell] for load in floor.loads.values() if load.locked
    }

    def closure(cell: Cell, tier: int) -> str | None:
        if len(floor.stacks[cell]) > layout.open_tiers(cell):
            if cell in closed_because:
                return f"its lane is closed: {closed_because[cell]}"
            if tier >= layout.open_tiers(cell):
                return "its slot is closed"
            return "a load in a closed slot stands on it"
        if layout.approaches[cell]:
            return None
        why = next(filter(None, map(closed_because.get, _in_line(layout, cell))), None)
        return f"its lane is closed: {why}" if why else "no access point leads to it"

    def lock(load: str) -> str | None:
        if layout.bay_of[floor.loads[load].slot.cell] not in bays_with_locks:
            return None
        sides = burial.blockers(load).values()
        locks = [[name for name in blockers if floor.loads[name].locked] for blockers in sides]
        return f"locked load {locks[0][0]!r} is in its way" if all(locks) else None

    def rule(load: str) -> str | None:
        if rules := rules_against(load):
            return f"the lanes for the loads in its way are refused, as {' or '.join(rules)}"
        return None

    def cause(load: str) -> str:
        slot = floor.loads[load].slot
        if found := closure(slot.cell, slot.tier) or lock(load) or rule(load):
            return found
        if all(layout.network.region(p) != largest for p, _ in layout.approaches[slot.cell]):
            return f"its aisle is cut off from the rest, and {otherwise}"
        return otherwise

    return tuple(Buried(load, cause(load)) for load in buried)


def _in_line(layout: Layout, start: Cell) -> Iterator[Cell]:
    """Yield the storage cells between one and each side from which its bay is entered."""
    for side in layout.sides_at(start):
        cell = start
        while (cell := (cell[0] - side.inward[0], cell[1] - side.inward[1])) in layout.bay_of:
            yield cell


def summary(buried: Sequence[Buried]) -> str:
    """Return one sentence that names the first few of the `buried` loads for each cause."""
    by_cause: dict[str, list[str]] = {}
    for entry in buried:
        by_cause.setdefault(entry.reason, []).append(entry.load)
    parts = []
    for cause, loads in list(by_cause.items())[:_NAMED_CAUSES]:
        names = ", ".join(map(repr, loads[:_NAMED_LOADS]))
        more = f" and {len(loads) - _NAMED_LOADS} more" if len(loads) > _NAMED_LOADS else ""
        parts.append(f"{names}{more} ({cause})")
    if len(by_cause) > _NAMED_CAUSES:
        parts.append("and others")
    count = "1 load stays" if len(buried) == 1 else f"{len(buried)} loads stay"
    return f"{count} buried: {'; '.join(parts)}"
