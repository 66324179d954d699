"""Fewer and shorter moves for a plan that sorts some lanes, by routing its loads anew."""

from __future__ import annotations

import random
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ...lanes.lane import Step
from .kernels import reroute as kernel
from .kernels.route import BLOCKS, COUNTS, HOME, LENGTH, MOVE_COST, NODE, PLAN, PRICE, Routing
from .kernels.state import LEVEL, LOAD, SEED, SOURCE, STEP, TARGET, WORST
from .packed import PackedLanes, Value, steps_of
from .tuning import REROUTING


def reroute(packed: PackedLanes, effort: float, rng: random.Random) -> None:
    """Anneal the best plan, if that leaves nothing blocking."""
    if packed.value.blocking or not packed.steps:
        return
    _, moves, cost = packed.value
    packed.run(packed.following(packed.policy, packed.steps))  # which names the loads
    plan = np.concatenate([[moves, MOVE_COST * moves + cost], packed.lanes.plan[: STEP * moves]])
    sources, targets = plan[PLAN + SOURCE :: STEP], plan[PLAN + TARGET :: STEP]
    trip = 1 + int(packed.lanes.travel[sources * packed.count + targets].mean())
    chosen, best = np.zeros(REROUTING.most_absent, np.int64), plan.copy()
    job = kernel.Annealing(_routing(packed), chosen, plan, plan.copy(), best, trip, 0, 0)
    packed.lanes.meters[SEED] = rng.getrandbits(31)
    begin = packed.effort
    try:
        for stage in range(1, REROUTING.stages + 1):
            job = job._replace(heat=int(REROUTING.heat * trip * (1 - stage / REROUTING.stages)))
            until = begin + int(effort * stage / REROUTING.stages)
            while plan[LENGTH] and packed.effort < until:
                packed.call(kernel.run, job, until)
    finally:
        packed.value = Value(0, *divmod(int(best[PRICE]), MOVE_COST))
        packed.steps = steps_of(best[PLAN:], best[LENGTH])


def _routing(packed: PackedLanes) -> Routing:
    first, marks = packed.first, np.zeros_like(packed.first.loads)
    for lane, (wall, front) in enumerate(zip(first.walls, first.fronts, strict=True)):
        levels = np.arange(wall + LEVEL, front + 1, LEVEL)
        marks[first.levels[levels + LOAD] + HOME] = lane
        marks[first.levels[levels + LOAD] + BLOCKS] = first.levels[levels + WORST] > 0
    space = NODE * REROUTING.nodes * (len(packed.steps) + packed.count)
    return Routing(
        lanes=packed.lanes,
        first_fronts=first.fronts,
        first_levels=first.levels,
        marks=marks,
        ways=np.zeros_like(first.levels),
        nodes=np.zeros(space, np.int64),
        node_space=space,
        sources=np.zeros(packed.count, np.int64),
        listed=np.zeros(packed.count, np.int64),
        counts=np.zeros(COUNTS, np.int64),
    )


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
