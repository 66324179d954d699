"""The greedy policies that are tried first, and how far a variant strays from one.

The weights were fitted by the cross-entropy method to the moves of greedy plans: on Caserta and
Voß's instances 1 to 20, Bortfeldt and Forster's 1 to 8, and seed 2 of sides-and-tiers.
"""

from __future__ import annotations

import random

from .tuning import NEEDED_ROOM, SPAN, Policy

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


def _column(index: int) -> dict[str, int]:
    weights = {field: row[index] for field, row in _WEIGHTS.items()}
    return {field: x if isinstance(x, int) else round(x * SPAN) for field, x in weights.items()}


_STRAYING = _column(-1)
# The last two only dig, which sorts the fullest lanes, and weigh travel alone among equal fits.
POLICIES = (
    *(Policy(by_worst=0, **_column(index)) for index in (1, 2, 3, 0)),
    *(Policy(), Policy(reserves=NEEDED_ROOM)),
)


def variant(policy: Policy, chance: random.Random, share: float) -> Policy:
    """With about that share of the weights changed."""
    weights = policy._asdict()
    for field, spread in _STRAYING.items():
        if chance.random() < share:
            weights[field] += round(chance.gauss(0, spread))
    return Policy(**weights | {field: max(0, weights[field]) for field in _NEVER_NEGATIVE})
