"""Short plans on one division into lanes: rollouts, beam search, and ruin and recreate."""

from __future__ import annotations

import random
from itertools import count, product
from typing import Any

import numpy as np

from ..kernels import INFINITY, IntRows, array_of, ruin_recreate, zeros
from ..kernels.policy import SPAN, Policy
from ..kernels.rollout import CLEAR, FOLLOW_POLICY, MOVE, SET_ASIDE, SKIPPED, Job, Rollout
from ..kernels.ruin_recreate import MOVE_COST
from .packed import CALL_EFFORT, PackedLanes, Value, next_check, steps_of

# Four policies, a column each. Fractions are of SPAN.
# They were fitted by the cross-entropy method to the moves of greedy plans: on Caserta and Voß's
# instances 1 to 20, Bortfeldt and Forster's 1 to 8, and seed 2 of sides-and-tiers.
_WEIGHTS: dict[str, tuple[float, ...]] = {
    #                  few      many    few     few and
    #                  lanes    lanes   ranks   full
    "travel":         (0.0,     0.01,   0.01,   0.0),
    "open_lanes":     (2,       0,      0,      3),
    "wasted_room":    (12,      8,      7,      8),
    "source_room":    (-0.04,   -0.1,   -0.13,  -0.01),
    "target_room":    (0.0,     -0.01,  0.03,   -0.03),
    "last_blocking":  (0.06,    0.07,   -0.03,  0.02),
    "uncovering":     (2,       4,      4,      1),
    "aside":          (1.28,    1.0,    1.63,   0.53),
    "aside_room":     (0.01,    0.13,   0.12,   -0.01),
    "unused_room":    (0.09,    0.2,    0.09,   0.25),
    "burying":        (2.22,    2.5,    1.56,   2.36),
    "buried_rank":    (26,      23,     35,     29),
    "spoiling":       (0.16,    1.1,    0.67,   0.26),
    "spoiled_rank":   (29,      2,      19,     23),
    "spoiler_rank":   (13,      8,      -3,     9),
    "patience":       (4,       2,      2,      5),
    "leniency":       (0.0,     0.07,   0.05,   0.0),
    "won_room":       (1.22,    0.9,    0.76,   0.66),
    "blocking_rank":  (9,       3,      6,      -3),
    "well_placed":    (2.16,    1.05,   1.37,   3.51),
    "placed_rank":    (5,       13,     25,     -3),
    "refilled":       (11,      18,     13,     16),
}  # fmt: skip

_ROLLOUTS_FOR_BEAM = 300  # that the effort must allow, for a beam to pay
_BEAM_SHARE = 0.6  # of the effort; ruin and recreate gets the rest
_BEAM_MARGIN = 0.1  # of the best plan's moves; a rollout that will need more is given up
_BEAM_PATIENCE = 12  # moves beyond a plan that leaves blocking, at which a beam ends
_BEAM_FILLS = 2  # that belong to an action; with none, the beam has too many depths
_MIN_ACTIONS = 12  # that a state tries, before more fills are taken at once
_MAX_NUMBERS = 12_000_000  # in the states and rollouts of one depth: some 100 MB
_SATURATION = 300  # effort, times the moves squared, after which annealing gains little
_START_TEMPERATURE = 4.0  # mean trips
_COOLING_STAGES = 16
_LEGS_PER_MOVE = 256  # a route that needs more is not found


def _weights(column: int) -> dict[str, Any]:
    values = {field: row[column] for field, row in _WEIGHTS.items()}
    return {field: x if isinstance(x, int) else round(x * SPAN) for field, x in values.items()}


_FITTED = [Policy(by_latest=False, **_weights(column)) for column in range(4)]
# The last two only dig, which sorts the fullest lanes, and weigh travel alone among equal fits.
POLICIES = (*_FITTED, Policy(reserves=True), Policy())
_MAX_RESERVING_RANKS = 32  # with more, reserving room for each is slow and makes long plans


def try_policies(packed: PackedLanes, effort: float) -> None:
    """Roll out on `packed` the policies that `effort` allows, and all until one sorts the lanes."""
    end, best = packed.effort + effort, packed.value
    packed.policy = POLICIES[0]
    for policy in POLICIES:
        if policy.reserves and packed.start.rank_count > _MAX_RESERVING_RANKS:
            continue
        if packed.effort > end and not best.blocking:
            break
        if (value := packed.roll_out(policy)) < best:
            packed.policy, best = policy, value


def improve(packed: PackedLanes, effort: float, rng: random.Random) -> None:
    """Spend `effort` on a better plan for `packed`, with random choices from `rng`.

    It grows a new plan by beam search, and anneals that or the known one.
    """
    known, begin = (packed.value, packed.steps), packed.effort
    end = begin + effort
    packed.forget()
    try:
        packed.roll_out(packed.policy)
        rollouts = effort / max(1, packed.effort - begin - CALL_EFFORT)
        if rollouts > _ROLLOUTS_FOR_BEAM:
            share = 1 if packed.value.blocking else _BEAM_SHARE
            beam_search(packed, (end - packed.effort) * share, rng)
        if effort < _SATURATION * packed.value.moves**2:
            packed.value, packed.steps = min(known, (packed.value, packed.steps))
        ruin_and_recreate(packed, end - packed.effort, rng)
    finally:
        packed.value, packed.steps = min(known, (packed.value, packed.steps))


def beam_search(packed: PackedLanes, effort: float, rng: random.Random) -> None:
    """Search `packed` by a beam that is as wide as `effort` allows, and judges states by rollouts.

    Each state tries clearing each lane, and setting each foremost load aside. Below a width of 1,
    `rng` samples these actions. Of the states whose rollouts end alike, one is kept.
    """
    all_actions, states = _actions(packed), packed.start_state
    begin, end = packed.effort, packed.effort + effort
    moves_made, moves_per_depth = 0.0, _BEAM_FILLS + 1.0
    packed.roll_out(packed.policy)
    effort_per_rollout = max(1.0, packed.effort - begin - CALL_EFFORT)
    for depth in count(1):
        blocking, moves, _ = packed.value
        # A rollout of the depths to come costs half as much as one of this depth, on average.
        depths_to_come = max(1.0, (moves - moves_made) / moves_per_depth / 2)
        rollouts = (end - packed.effort) / effort_per_rollout / depths_to_come
        if rollouts <= 0:
            return
        width, actions, fills = rollouts / len(all_actions), all_actions, _BEAM_FILLS
        if width < 1:
            tried = min(len(all_actions), max(round(rollouts), _MIN_ACTIONS))
            actions = all_actions[[0, *rng.sample(range(1, len(all_actions)), tried - 1)]]
            fills = round((fills + 1) * max(1, tried / rollouts)) - 1
        job = _job(packed, states[: max(1, round(width))], actions)
        job = job._replace(fills=fills)
        if not blocking:
            job = job._replace(cutoff=moves, max_moves=int(moves * (1 + _BEAM_MARGIN)) + 2)
        begin = packed.effort
        played = _play(packed, job)
        effort_per_rollout = (packed.effort - begin) / len(job.rollouts)
        longest = moves + blocking + _BEAM_PATIENCE if blocking else moves
        played = _distinct(played[played["action_moves"] < longest])
        if not len(played):
            return
        played = played[: min(int(2 * width) + 1, _max_width(packed, all_actions))]
        moves_made = float(played["action_moves"].mean())
        if fills == _BEAM_FILLS:
            moves_per_depth = min(2.0 * (fills + 1), (moves_made + fills + 1) / (depth + 1))
        states = packed.states_after(job, played)


def breadth_first(packed: PackedLanes, effort: float) -> bool:
    """Visit every state of `packed` that could lead to a better plan.

    Returns False if `effort` is too little for that.
    """
    lanes = range(packed.count)
    actions = np.array(list(product([MOVE], lanes, lanes)))
    states, end, seen = packed.start_state, packed.effort + effort, set[int]()
    while True:
        begin, cutoff = packed.effort, INFINITY if packed.value.blocking else packed.value.moves
        job = _job(packed, states, actions)
        job = job._replace(action_only=True, cutoff=cutoff)
        played = _play(packed, job)
        played = _distinct(played[np.argsort(played["action_cost"], kind="stable")])
        played = played[[key not in seen for key in played["key"].tolist()]]
        seen.update(played["key"].tolist())
        if not len(played):
            return True
        needed = (packed.effort - begin) * len(played) / len(states)
        if packed.effort + needed > end or len(played) > _max_width(packed, actions):
            return False
        states = packed.states_after(job, played)


def _actions(packed: PackedLanes) -> IntRows:
    """Rows of an action, a lane and a target."""
    on_lanes = product([CLEAR, SET_ASIDE], range(packed.count), [0])
    return np.array([(FOLLOW_POLICY, 0, 0), *on_lanes])


def _job(packed: PackedLanes, states: IntRows, actions: IntRows) -> Job:
    """A rollout for each action from each state."""
    rollouts = zeros(Rollout, len(states) * len(actions))
    table = rollouts.reshape(len(states), len(actions))
    table["origin"] = np.arange(len(states))[:, np.newaxis]
    table["action"], table["lane"], table["target"] = actions.T
    return packed.job(packed.policy, states, rollouts)


def _play(packed: PackedLanes, job: Job) -> Any:
    """The job's rollouts that were not skipped, best first. The best plan is kept."""
    packed.play(job)
    order = np.flatnonzero(job.rollouts["blocking"] != SKIPPED)
    order = order[np.lexsort([job.rollouts[by][order] for by in ("cost", "moves", "blocking")])]
    if len(order):
        packed.adopt(job, int(order[0]))
    return job.rollouts.take(order)


def _distinct(rollouts: Any) -> Any:
    """The first of those with each key."""
    return rollouts.take(np.sort(np.unique(rollouts["key"], return_index=True)[1]))


def _max_width(packed: PackedLanes, actions: IntRows) -> int:
    state = packed.lanes.state_size + 3 * packed.value.moves
    return _MAX_NUMBERS // (2 * state + 2 * len(Rollout.__annotations__) * len(actions))


def ruin_and_recreate(packed: PackedLanes, effort: float, rng: random.Random) -> None:
    """Anneal the best plan of `packed` for `effort`, if it sorts. `rng` seeds the kernel."""
    if packed.value.blocking or not packed.steps:
        return
    job = _annealing_job(packed)
    packed.counters.random_state = rng.getrandbits(31)
    begin = packed.effort
    try:
        for stage in range(1, _COOLING_STAGES + 1):
            done = stage / _COOLING_STAGES
            temperature = int(_START_TEMPERATURE * job.mean_trip * (1 - done))
            until = begin + int(effort * done)
            while job.current.totals.length and packed.effort < until:
                ruin_recreate.run(
                    job, temperature, next_check(packed.counters, packed.clock, until)
                )
    finally:
        packed.value = Value(0, *divmod(int(job.best.totals.cost), MOVE_COST))
        packed.steps = steps_of(job.best.moves[: job.best.totals.length])


def _annealing_job(packed: PackedLanes) -> ruin_recreate.Job:
    start, (_, length, cost) = packed.start, packed.value
    packed.roll_out(packed.policy, packed.steps)  # which names the loads of the moves
    moves = packed.lanes.plan[:length]

    def plan() -> ruin_recreate.Plan:
        totals = array_of(ruin_recreate.PlanTotals, [(length, MOVE_COST * length + cost)])
        return ruin_recreate.Plan(totals[0], moves.copy())

    origins = zeros(ruin_recreate.Origin, len(start.loads))
    for lane, (wall, front) in enumerate(zip(start.walls, start.fronts, strict=True)):
        levels = start.levels[wall + 1 : front + 1]
        origins["lane"][levels["load"]] = lane
        origins["blocking"][levels["load"]] = levels["blocking_rank"] > 0
    return ruin_recreate.Job(
        lanes=packed.lanes,
        start_fronts=start.fronts,
        start_levels=start.levels,
        origins=origins,
        current=plan(),
        trial=plan(),
        best=plan(),
        mean_trip=1 + int(start.travel[moves["source"], moves["target"]].mean()),
        removed=zeros(int, ruin_recreate.MAX_REMOVED),
        search=zeros(ruin_recreate.PathSearch, 1)[0],
        labels=zeros(ruin_recreate.Label, len(start.levels)),
        legs=zeros(ruin_recreate.Leg, _LEGS_PER_MOVE * (length + packed.count)),
        sources=zeros(int, packed.count),
        is_source=zeros(int, packed.count),
    )
