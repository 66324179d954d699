"""Making the plan for some lanes better with a given effort."""

from __future__ import annotations

import random

from .beam import beam, outlook
from .packed import PackedLanes
from .policies import POLICIES, variant
from .reroute import reroute
from .tuning import TUNING, Policy


def try_policies(packed: PackedLanes, effort: float) -> None:
    """Those that the effort allows, and all until one sorts the lanes."""
    end, best = packed.effort + effort, packed.value
    for policy in _policies(packed):
        if packed.effort > end and not best.blocking:
            break
        if (value := packed.finish(policy)) < best:
            packed.policy, best = policy, value


def improve(packed: PackedLanes, effort: float, chance: random.Random) -> None:
    """A new plan is grown and rerouted, and so is the known one if that stays better."""
    known, end = (packed.value, packed.steps), packed.effort + effort
    packed.forget()
    try:
        packed.finish(packed.policy)
        each = packed.effort - (end - effort) - TUNING.call
        plans = effort / max(1, each)  # greedy ones, that the effort allows
        if packed.value.blocking or plans < TUNING.plans_for_ranking * packed.count:
            _adapt(packed, effort * TUNING.adapting_share, chance)
            policy = packed.policy
        else:
            rivals = [*_policies(packed), packed.policy]
            rivals += [variant(packed.policy, chance, 1) for _ in range(TUNING.variants)]
            policy = packed.policy = min(rivals, key=lambda rival: outlook(packed, rival))
        if plans > TUNING.plans_for_beam:
            share = 1 if packed.value.blocking else TUNING.beam_share
            beam(packed, policy, (end - packed.effort) * share, chance)
        else:
            _adapt(packed, (end - packed.effort) * TUNING.beam_share, chance)
        if effort < TUNING.saturation * packed.value.moves**2:
            packed.value, packed.steps = min(known, (packed.value, packed.steps))
        reroute(packed, end - packed.effort, chance)
    finally:
        packed.value, packed.steps = min(known, (packed.value, packed.steps))


def _policies(packed: PackedLanes) -> list[Policy]:
    few = packed.lanes.rank_count <= TUNING.reserving_ranks
    return [policy for policy in POLICIES if few or not policy.reserves]


def _adapt(packed: PackedLanes, effort: float, chance: random.Random) -> None:
    """Fit the policy to these very lanes. Until one sorts them, any policy may be varied."""
    end = packed.effort + effort
    while packed.effort < end:
        if packed.value.blocking:
            policy = chance.choice(_policies(packed))._replace(noise=chance.choice(TUNING.noises))
        else:
            policy = packed.policy
        policy = variant(policy, chance, TUNING.varied_share)
        if packed.finish(policy) == packed.value:
            packed.policy = policy._replace(noise=0)
