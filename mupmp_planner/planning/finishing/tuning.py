"""How hard finishing tries, and how much of the time limit is kept back for it."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    longest: int = 20_000  # moves that are reordered, which takes their number squared in bits
    reweighed: int = 48  # cheapest goals that are weighed again after each; the others keep order
    looked_at: int = 600  # lanes for each load that is dug out; beyond, the trip is not worth it
    always_tested: int = 200  # moves whose first schedule is made even when time is up
    longest_filled: int = 30  # moves of a start; after more, the rest of a budget is a small share
    filled_back: int = 2  # stages before the last that fits, whose ends are filled too
    fill_source: int = 2000  # first moves of a plan, from which groups are taken
    group_moves: int = 4  # in a group; the rest of a budget seldom has room for more
    next_groups: int = 12  # tried for each start, as they serve the soonest loads
    quickest_groups: int = 36  # tried too, as they are the likeliest to fit
    groups_added: int = 4  # to one start; each multiplies the schedules to be tested
    preparation_share: float = 0.8  # of the time that the lanes took, for the passes over all loads
    per_move: float = 2e-4  # seconds to order, link and replay one
    per_scheduled_move: float = 3e-4  # seconds for a first schedule, mostly searches for routes
    schedule_share: float = 0.05  # of the limit, to shorten that schedule
    budget_share: float = 0.25  # of the limit, to dig and to test parts of a plan against a budget
    step_share: float = 0.5  # of what is left, for a step of finishing; the first matter most
    overrun_share: float = 0.1  # of the limit, that choosing a part of a plan gets in any case
    most_kept: float = 0.6  # of the time that is left; the solver needs some too
    strict_share: float = 0.5  # of the time, to sort without mixing where mixing is allowed
    grace: float = 0.2  # seconds beyond the limit, so that even a tiny one gives a result


TUNING = Tuning()
