"""The search's tuning constants. Effort is counted in the kernels' elementary steps.

The policies' weights were fitted by the cross-entropy method to the moves of greedy plans: on
Caserta and Voß's instances 1 to 20, Bortfeldt and Forster's 1 to 8, and seed 2 of
sides-and-tiers.
"""

from __future__ import annotations

import random
from typing import NamedTuple

SPAN = 1 << 16  # the unit of scores: the gap between the soonest and the latest rank
NO_ROOM, NEEDED_ROOM, ALL_ROOM = range(3)
# A row for each field. Fractions are of SPAN.
_WEIGHTS: dict[str, tuple[float, ...]] = {
    #                  few and  few     many    few     how far a
    #                  full     lanes   lanes   ranks   variant strays
    "travel":         (0.0,     0.0,    0.01,   0.01,   0.02),
    "open_lanes":     (3,       2,      0,      0,      1),
    "wasted_room":    (8,       12,     8,      7,      3),
    "source_room":    (-0.01,   -0.04,  -0.1,   -0.13,  0.03),
    "target_room":    (-0.03,   0.0,    -0.01,  0.03,   0.02),
    "last_blocking":  (0.02,    0.06,   0.07,   -0.03,  0.06),
    "uncovering":     (1,       2,      4,      4,      2),
    "aside":          (0.53,    1.28,   1.0,    1.63,   0.4),
    "aside_room":     (-0.01,   0.01,   0.13,   0.12,   0.04),
    "unused_room":    (0.25,    0.09,   0.2,    0.09,   0.07),
    "burying":        (2.36,    2.22,   2.5,    1.56,   0.4),
    "buried_rank":    (29,      26,     23,     35,     8),
    "spoiling":       (0.26,    0.16,   1.1,    0.67,   0.4),
    "spoiled_rank":   (23,      29,     2,      19,     8),
    "spoiler":        (9,       13,     8,      -3,     8),
    "patience":       (5,       4,      2,      2,      1),
    "leniency":       (0.0,     0.0,    0.07,   0.05,   0.07),
    "won_room":       (0.66,    1.22,   0.9,    0.76,   0.3),
    "blocking_rank":  (-3,      9,      3,      6,      5),
    "well_placed":    (3.51,    2.16,   1.05,   1.37,   0.4),
    "placed_rank":    (-3,      5,      13,     25,     6),
    "refilled":       (16,      11,     18,     13,     4),
}  # fmt: skip
_NEVER_NEGATIVE = ("travel", "wasted_room", "leniency")


class Policy(NamedTuple):
    """How a greedy plan scores its choices; the lowest wins.

    Fields marked /16 are factors, in sixteenths, on a rank or a gap of ranks. The others are added,
    in units of SPAN, once or for each slot or load.
    """

    travel: int = 0  # for the longest trip, in filling and in setting aside
    # Filling a good place.
    reserves: int = NO_ROOM  # the room that is left to later loads which still block
    open_lanes: int = 0  # with no more lanes than this that have room, last slots stay free
    wasted_room: int = 0  # /16 for each further slot that the gap takes from later loads
    source_room: int = 0  # a lane that is nearly empty is soon of use
    target_room: int = 0
    last_blocking: int = 0  # for the load that leaves its lane in order
    uncovering: int = 0  # /16 on the rank behind the load, if that could follow it
    # Setting a load aside where it blocks.
    aside: int = SPAN  # against a good place
    aside_room: int = 0  # a lane with much room will be cleared soon, and the load moved again
    unused_room: int = 0  # for slots that the loads still to come cannot fill in rising order
    by_worst: int = 1  # 1: compare with the lane's latest blocking load; 0: with its foremost
    burying: int = 2 * SPAN  # for standing before a later load
    buried_rank: int = 16  # /16
    spoiling: int = 0  # for entering a lane that was in order
    spoiled_rank: int = 16  # /16 on what that lane accepted
    spoiler: int = 8  # /16 on the load's rank
    # Clearing a lane. A blocking load that leaves scores SPAN.
    patience: int = 0  # lanes cleared without progress, before the latest load is dug out instead
    leniency: int = 0  # how far below the latest blocking rank a cleared lane may accept
    won_room: int = 0  # subtracted
    blocking_rank: int = 0  # /16
    well_placed: int = SPAN
    placed_rank: int = 0  # /16
    refilled: int = 16  # /16 of the room: with so many loads ready for it, clearing stops
    noise: int = 0  # of 1024 scores, so many get a random addition


class Digging(NamedTuple):
    """Scores for the choice of a load to dig out and a lane for it, in sixths of a move."""

    per_load: int = 6  # that must be set aside
    per_well_placed: int = 3  # more, since that load need not have moved
    useful_room: int = 8  # each slot that the lane has less than this scores 1
    noise: int = 18  # the most that the RNG adds
    failures: int = 3  # digs that moved loads in vain, before a rank is given up


class Rerouting(NamedTuple):
    most_absent: int = 5  # loads; more are seldom all put back at no loss
    candidates: int = 4  # moves drawn for each further load, of which the most related is taken
    nearest_moves: int = 4  # they lie within this many moves, or up to eight times as many
    unlikeness: int = 2  # mean trips that one step of rank counts as, in being related
    drifts: int = 24  # moves that change places before each change
    stages: int = 16  # of cooling
    heat: float = 4.0  # mean trips that a change may add at first
    nodes: int = 256  # for each move of the plan; a route that needs more is not found


class Tuning(NamedTuple):
    second: float = 4e8  # effort in about a second, when compiled
    call: int = 50_000  # effort that a call from Python costs
    between_checks: int = 4_000_000  # effort between two looks at the clock: 10 ms
    between_plain_checks: int = 50_000  # the same in plain Python
    worth_loading: int = 100_000  # effort that takes as long in Python as loading machine code
    moves_per_load: int = 12  # a greedy plan is given up beyond it
    table_nodes: int = 100_000_000  # of the network, times lanes; beyond it, trips are estimated
    beam_numbers: int = 12_000_000  # in the states and trials of a beam: some 100 MB
    beam_margin: float = 0.1  # of the best plan's moves; a trial that will need more is given up
    beam_patience: int = 12  # moves beyond a plan that leaves blocking, at which a beam ends
    beam_share: float = 0.6  # of the effort; rerouting gets the rest
    beam_fills: int = 2  # that follow an opening; with none, the beam has too many depths
    beam_openings: int = 12  # the fewest that a state tries, before more fills are taken at once
    plans_for_beam: int = 300  # greedy plans that the effort must allow, for a beam to pay
    plans_for_ranking: int = 200  # the same for each lane, to rank policies by many plans each
    variants: int = 3  # of the best policy, that are ranked with the others
    adapting_share: float = 0.15  # of the effort, for varying the policy where ranking is too dear
    varied_share: float = 0.25  # of the weights, in one such step
    reserving_ranks: int = 32  # with more, reserving room for each is slow and makes long plans
    first_plans: float = 5e7  # effort for trying policies, once one has sorted
    noises: tuple[int, ...] = (0, 8, 32, 128, 512)  # see Policy
    saturation: int = 300  # effort, times the moves squared, after which rerouting gains little
    shares: tuple[float, ...] = (0.7, 0.3)  # of the effort, for the best divisions
    whole_lanes: int = 1000  # that are searched together; a larger site goes piece by piece
    near_lanes: int = 200  # in a piece, around a lane with blocking
    roomy_lanes: int = 40  # in a piece besides, from anywhere
    choice_cells: int = 16  # in a block whose divisions are all tried
    divisions: int = 3000  # the most that are all tried
    exact_lanes: int = 12  # with more, the exact search seldom ends
    bounding_lanes: int = 48  # and with more than these, it does not even raise the bound
    survey_loads: int = 20  # with more, and no plan that sorts, there are too many states
    exact_growth: float = 3.0  # of its effort, with each move more
    exact_hope: float = 60.0  # seconds; if it may end within so many, it is given
    eager_share: float = 6.0  # times the effort of the other methods,
    distant_share: float = 0.1  # and else this
    division: int = 400_000  # effort that packing one costs
    failed_bits: int = 22  # the exact search remembers twice as many states: 64 MB
    met_bits: int = 20  # and the cost of reaching so many: 16 MB


DIGGING, REROUTING, TUNING = Digging(), Rerouting(), Tuning()
COMPILED_IN = SPAN, Policy._fields, DIGGING, REROUTING  # what machine code depends on


def _column(index: int) -> dict[str, int]:
    weights = {field: row[index] for field, row in _WEIGHTS.items()}
    return {field: x if isinstance(x, int) else round(x * SPAN) for field, x in weights.items()}


_STRAYING = _column(-1)
# The last two only dig, which sorts the fullest lanes, and weigh travel alone among equal fits.
POLICIES = (
    *(Policy(by_worst=0, **_column(index)) for index in (1, 2, 3, 0)),
    *(Policy(), Policy(reserves=NEEDED_ROOM)),
)


def variant(policy: Policy, rng: random.Random, share: float) -> Policy:
    """With about that share of the weights changed."""
    weights = policy._asdict()
    for field, spread in _STRAYING.items():
        if rng.random() < share:
            weights[field] += round(rng.gauss(0, spread))
    return Policy(**weights | {field: max(0, weights[field]) for field in _NEVER_NEGATIVE})
