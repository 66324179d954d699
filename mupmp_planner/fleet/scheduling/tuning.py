"""How hard scheduling tries. Work is counted, not timed, so that schedules are repeatable."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # Seconds of delay that one more second of work behind a move is worth. No one value suits
    # both long chains and scattered moves, so each gives a first schedule.
    hastes: tuple[float, ...] = (0.02, 0.2, 0.0, 1.0, 0.06)
    constructed: int = 1200  # moves over all first schedules; a long plan gets only one
    candidates: int = 6  # nearest moves that a free robot weighs, and as many urgent ones
    looked_at: int = 100  # moves searched by distance for those; beyond, routes cost too much
    neighbours: int = 6  # moves that end nearest to another, after which that one is tried
    proposals: int = 12_000  # changes to the routes; later ones seldom help
    proposals_per_move: int = 150  # the same for a short plan, which has few changes to try
    timed: int = 60_000  # moves over all proposals that are timed in full, which is the dear part
    near_share: float = 0.7  # of proposals that follow a neighbour; the rest escape local optima
    short_share: float = 0.7  # of exchanges that swap a few moves; the rest swap whole ends
    stretch: int = 3  # moves in a short stretch, at most
    exhausted: int = 9  # moves up to which branch and bound usually ends
    nodes: int = 30_000  # of branch and bound; about a tenth of a second


TUNING = Tuning()
