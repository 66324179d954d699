"""Making the plan for some lanes better with a given effort."""

from __future__ import annotations

import random
from itertools import count, product

import numpy as np

from .kernels.greedy import (
    ALL_COST,
    ALL_MOVES,
    ASIDE,
    CHOICE,
    CLEAR,
    GREEDY,
    KEY,
    LEFT,
    MOVE,
    OPENING,
    OPENING_COST,
    OPENING_MOVES,
    ORIGIN,
    SKIPPED,
    TRIAL,
    Trials,
)
from .kernels.state import NEVER, STEP
from .packed import PackedLanes, Table
from .reroute import reroute
from .tuning import POLICIES, TUNING, Policy, variant


def try_policies(packed: PackedLanes, effort: float) -> None:
    """Those that the effort allows, and all until one sorts the lanes."""
    end, best = packed.effort + effort, packed.value
    for policy in _policies(packed):
        if packed.effort > end and not best.blocking:
            break
        if (value := packed.finish(policy)) < best:
            packed.policy, best = policy, value


def improve(packed: PackedLanes, effort: float, rng: random.Random) -> None:
    """A new plan is grown and rerouted, and so is the known one if that stays better."""
    known, end = (packed.value, packed.steps), packed.effort + effort
    packed.forget()
    try:
        packed.finish(packed.policy)
        each = packed.effort - (end - effort) - TUNING.call
        plans = effort / max(1, each)  # greedy ones, that the effort allows
        if packed.value.blocking or plans < TUNING.plans_for_ranking * packed.count:
            _adapt(packed, effort * TUNING.adapting_share, rng)
            policy = packed.policy
        else:
            rivals = [*_policies(packed), packed.policy]
            rivals += [variant(packed.policy, rng, 1) for _ in range(TUNING.variants)]
            policy = packed.policy = min(rivals, key=lambda rival: outlook(packed, rival))
        if plans > TUNING.plans_for_beam:
            share = 1 if packed.value.blocking else TUNING.beam_share
            beam(packed, policy, (end - packed.effort) * share, rng)
        else:
            _adapt(packed, (end - packed.effort) * TUNING.beam_share, rng)
        if effort < TUNING.saturation * packed.value.moves**2:
            packed.value, packed.steps = min(known, (packed.value, packed.steps))
        reroute(packed, end - packed.effort, rng)
    finally:
        packed.value, packed.steps = min(known, (packed.value, packed.steps))


def _policies(packed: PackedLanes) -> list[Policy]:
    few = packed.lanes.rank_count <= TUNING.reserving_ranks
    return [policy for policy in POLICIES if few or not policy.reserves]


def _adapt(packed: PackedLanes, effort: float, rng: random.Random) -> None:
    """Fit the policy to these very lanes. Until one sorts them, any policy may be varied."""
    end = packed.effort + effort
    while packed.effort < end:
        if packed.value.blocking:
            policy = rng.choice(_policies(packed))._replace(noise=rng.choice(TUNING.noises))
        else:
            policy = packed.policy
        policy = variant(policy, rng, TUNING.varied_share)
        if packed.finish(policy) == packed.value:
            packed.policy = policy._replace(noise=0)


def beam(packed: PackedLanes, policy: Policy, effort: float, rng: random.Random) -> None:
    """Each state tries clearing each lane, and setting each foremost load aside.

    The width is what the effort allows; below 1, only some openings are tried. Of the states whose
    plans end alike, one is kept.
    """
    every = _openings(packed)
    states, end, begin = packed.start, packed.effort + effort, packed.effort
    made, stride = 0.0, TUNING.beam_fills + 1.0  # moves so far, and in one depth
    packed.finish(policy)
    each = max(1.0, packed.effort - begin - TUNING.call)  # of a trial
    for depth in count(1):
        blocking, moves, _ = packed.value
        # A trial of the depths to come costs half as much as one of this depth, on average.
        trials = (end - packed.effort) / each / max(1.0, (moves - made) / stride / 2)
        if trials <= 0:
            return
        openings, fills = every, TUNING.beam_fills
        if trials < len(every):
            tried = min(len(every), max(round(trials), TUNING.beam_openings))
            openings = every[[0, *rng.sample(range(1, len(every)), tried - 1)]]
            fills = round((fills + 1) * max(1, tried / trials)) - 1
        states = states[: max(1, round(trials / len(every)))]
        worth = moves + blocking + TUNING.beam_patience if blocking else moves
        most = packed.longest if blocking else int(moves * (1 + TUNING.beam_margin)) + 2
        terms = {"worth": NEVER if blocking else worth, "most_moves": most, "fills": fills}
        begin = packed.effort
        job, rows = _expand(packed, policy, states, openings, terms)
        each = (packed.effort - begin) / (len(states) * len(openings))
        rows = _firsts(rows[rows[:, OPENING_MOVES] < worth])
        if not len(rows):
            return
        rows = rows[: min(int(2 * trials / len(every)) + 1, _widest(packed, every))]
        made = float(rows[:, OPENING_MOVES].mean())
        if fills == TUNING.beam_fills:
            stride = min(2.0 * (fills + 1), (made + fills + 1) / (depth + 1))
        states = packed.opened(job, rows)


def outlook(packed: PackedLanes, policy: Policy) -> tuple[float, float]:
    """How a policy does after each opening: less left to luck than one plan."""
    most = int(packed.value.moves * (1 + 3 * TUNING.beam_margin)) + 2
    rows = _expand(packed, policy, packed.start, _openings(packed), {"most_moves": most})[1]
    better = rows[: len(rows) // 2 + 1]
    return better[:, LEFT].mean(), better[:, ALL_MOVES].mean()


def try_everything(packed: PackedLanes, effort: float) -> bool:
    """Visit every state that could lead to a better plan. False if the effort is too little."""
    lanes, policy = range(packed.count), packed.policy
    openings = np.array(list(product([MOVE], lanes, lanes)))
    states, end, seen = packed.start, packed.effort + effort, set[int]()
    while True:
        begin, worth = packed.effort, NEVER if packed.value.blocking else packed.value.moves
        terms = {"worth": worth, "most_moves": 0, "keys_openings": 1}  # no greedy moves follow
        job, rows = _expand(packed, policy, states, openings, terms)
        rows = _firsts(rows[np.argsort(rows[:, OPENING_COST], kind="stable")])
        rows = rows[[key not in seen for key in rows[:, KEY].tolist()]]
        seen.update(rows[:, KEY].tolist())
        if not len(rows):
            return True
        needed = (packed.effort - begin) * len(rows) / len(states)
        if packed.effort + needed > end or len(rows) > _widest(packed, openings):
            return False
        states = packed.opened(job, rows)


def _openings(packed: PackedLanes) -> Table:
    return np.array([(GREEDY, 0, 0), *product([CLEAR, ASIDE], range(packed.count), [0])])


def _expand(
    packed: PackedLanes, policy: Policy, states: Table, openings: Table, terms: dict[str, int]
) -> tuple[Trials, Table]:
    """Try each opening from each state. The rows come best first."""
    rows = np.zeros((len(states), len(openings), TRIAL), np.int64)
    rows[:, :, ORIGIN] = np.arange(len(states))[:, np.newaxis]
    rows[:, :, OPENING : CHOICE + 1] = openings
    rows = rows.reshape(-1, TRIAL)
    packed.run(job := packed.trials(policy, states, rows, **terms))
    order = np.flatnonzero(rows[:, LEFT] != SKIPPED)
    order = order[np.lexsort([rows[order, by] for by in (ALL_COST, ALL_MOVES, LEFT)])]
    if len(order):
        packed.adopt(job, int(order[0]))
    return job, rows[order]


def _firsts(rows: Table) -> Table:
    return rows[np.sort(np.unique(rows[:, KEY], return_index=True)[1])]


def _widest(packed: PackedLanes, openings: Table) -> int:
    state = packed.lanes.size + STEP * packed.value.moves
    return TUNING.beam_numbers // (2 * state + 2 * TRIAL * len(openings))
