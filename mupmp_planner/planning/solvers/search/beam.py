"""The greedy plan, a beam search over it, and growing its end anew."""

from __future__ import annotations

import random

import numpy as np

from ...clock import Clock
from ...lanes.lane import Step
from . import kernel
from .lot import Lot, State

_MOST_NUMBERS = 12_000_000  # in the states and successors that a beam holds


def greedy(lot: Lot, clock: Clock) -> float:
    """Try each policy. Returns the mean effort."""
    begin = lot.effort
    for policy in range(kernel.POLICIES):
        clock.check()
        lot.regs[kernel.POLICY] = policy
        lot.complete(lot.start, [])
    return (lot.effort - begin) / kernel.POLICIES + 1


def widest(lot: Lot) -> int:
    return _MOST_NUMBERS // (len(lot.start) * 6 + 12 * len(lot.members) ** 2)


def beam(lot: Lot, width: int, most: int | None, clock: Clock) -> bool:
    """Keep the `width` states of each depth whose greedy completion is best.

    `most` is the length of a known sorting plan. Returns whether no state had to be dropped, so
    that no better plan exists.
    """
    level: list[tuple[State, list[Step], int]] = [(lot.start, [], 0)]
    seen = {hash(lot.start.tobytes())}
    whole, depth = True, 0
    while level:
        depth += 1
        if not lot.value.blocking:
            most = lot.value.moves if most is None else min(most, lot.value.moves)
        elif most is None and not whole and depth > lot.value.moves + 12:
            break
        allowed = lot.longest if most is None else most - depth
        parts = []
        for state, steps, _ in level:
            clock.check()
            parts.append(lot.branch(state, steps[-1][1] if steps else -1, allowed))
        origins = np.repeat(np.arange(len(level)), [len(part) for part in parts])
        rows = np.column_stack([np.concatenate(parts), origins])
        rows[:, 2] += np.array([distance for *_, distance in level])[origins]
        parents, level = level, []
        for at in clock.watch(np.lexsort(rows[:, 2::-1].T), 256):
            source, target, parent = rows[at, 3:].tolist()
            state, steps, distance = parents[parent]
            child = lot.moved(state, [(source, target)])
            if (key := hash(child.tobytes())) in seen:
                continue
            if len(level) == width:
                whole = False
                break
            seen.add(key)
            steps = [*steps, (source, target)]
            if not level:
                lot.complete(child, steps)
            level.append((child, steps, distance + lot.distances[source][target]))
    return whole and lot.exact


def regrow(lot: Lot, effort: float, chance: random.Random, clock: Clock) -> None:
    """Keep ever more of the best plan, and finish it again with some choices made at random."""
    begin, stages = lot.effort, 24
    try:
        for stage in range(stages):
            before = lot.steps[: len(lot.steps) * stage // stages]
            state = lot.moved(lot.start, before)
            share = 1 - (1 - (stage + 1) / stages) ** 1.5  # early stages cost more per try
            while lot.effort < begin + effort * share:
                clock.check()
                lot.regs[kernel.POLICY] = chance.randrange(kernel.POLICIES)
                lot.regs[kernel.NOISE] = chance.choice((8, 32, 128, 512))
                lot.regs[kernel.SEED] = chance.getrandbits(31)
                lot.regs[kernel.EFFORT] += 4000  # what a call from Python costs
                lot.complete(state, before)
    finally:
        lot.regs[kernel.NOISE] = 0
