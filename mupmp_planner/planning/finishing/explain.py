"""Why loads stay buried, in plain words."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from ...warehouse import Floor, Load
from ..result import Buried


def explain(
    floor: Floor, ranks: dict[str, int], buried: Sequence[str], otherwise: str
) -> tuple[Buried, ...]:
    """`otherwise` is the cause for a load that nothing in particular holds back."""
    layout = floor.layout
    regions = Counter(layout.aisles.region[point.cell] for point in layout.corridors)
    largest = max(regions, key=regions.__getitem__, default=None)

    def cause(load: Load) -> str:
        cell = load.slot.cell
        if load.slot.tier >= layout.open_tiers(cell):
            return "its slot is closed"
        if len(floor.stacks[cell]) > layout.open_tiers(cell):
            return "a load in a closed slot stands on it"
        if not layout.approaches[cell]:
            return "no access point leads to it"
        locks = []
        for point, between in layout.approaches[cell]:
            ahead = [x for c in layout.corridors[point][:between] for x in floor.stacks.get(c, ())]
            ahead += floor.stacks[cell][: load.slot.tier : -1]  # in the order of digging
            later = [at for at, other in enumerate(ahead) if ranks[other] > ranks[load.id]]
            held = ahead[: later[-1] + 1] if later else []
            locks.append(next((x for x in held if floor.loads[x].locked), None))
        if all(locks):
            return f"locked load {locks[0]!r} is in its way"
        if all(layout.aisles.region[p.cell] != largest for p, _ in layout.approaches[cell]):
            return f"its aisle is cut off from the rest, and {otherwise}"
        return otherwise

    return tuple(Buried(load, cause(floor.loads[load])) for load in buried)


def summary(buried: Sequence[Buried]) -> str:
    """One sentence that names the first few loads of each cause."""
    by_cause: dict[str, list[str]] = {}
    for entry in buried:
        by_cause.setdefault(entry.reason, []).append(entry.load)
    parts = [
        ", ".join(map(repr, loads[:3]))
        + (f" and {len(loads) - 3} more" if len(loads) > 3 else "")
        + f" ({cause})"
        for cause, loads in list(by_cause.items())[:4]
    ]
    count = "1 load stays" if len(buried) == 1 else f"{len(buried)} loads stay"
    return f"{count} buried: " + "; ".join(parts) + ("; and others" if len(by_cause) > 4 else "")
