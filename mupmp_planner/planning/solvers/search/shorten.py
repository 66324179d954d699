"""Taking needless moves out of a plan."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from ...lanes.lane import Step


def shortened(steps: Sequence[Step]) -> list[Step]:
    """Make two moves of a load one, where its first or its last lane is unused in between."""
    result: list[Step | None] = []
    arrivals: dict[int, list[int]] = defaultdict(list)  # by lane: the moves that filled it
    used: dict[int, int] = defaultdict(lambda: -1)  # by lane: its latest move
    for source, target in steps:
        earlier = arrivals[source].pop() if arrivals[source] else -1
        if earlier >= 0 and source != target and (first := result[earlier]):
            if used[target] < earlier:
                result[earlier] = first[0], target
                arrivals[target].append(earlier)
                used[target] = earlier
                continue
            if used[first[0]] == earlier:
                result[earlier], source = None, first[0]
                if source == target:
                    arrivals[source].append(-1)  # it has stayed, and how it came is forgotten
                    continue
        arrivals[target].append(len(result))
        used[source] = used[target] = len(result)
        result.append((source, target))
    return [step for step in result if step]
