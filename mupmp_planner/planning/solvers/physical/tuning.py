"""The physical search's tuning constants. Effort is counted in the kernel's elementary steps."""

from __future__ import annotations

from typing import NamedTuple


class Tuning(NamedTuple):
    second: float = 4e8  # effort in about a second, when compiled
    tiny_slots: int = 30  # up to so many, every state is visited before lanes are searched
    tiny_work: float = 1.0  # seconds that such a one is given in all, once its lanes are proven
    small_work: float = 0.1  # and a larger one
    last_work: float = 1.0  # of the last round where lanes are proven to fail
    most_work: float = 60.0  # the same where the user asks for any side
    bound_work: float = 0.2  # for the bound on one block
    bound_loads: int = 200  # in a block; with more, that model is too large
    short_end: int = 6  # moves
    first_effort: float = 3e4  # so little that plain Python is quicker than loading machine code
    growth: float = 8.0  # of the effort, from one attempt at visiting all to the next
    exact_slots: int = 80  # with more, visiting every state ends only for the shortest plans
    piece_cells: int = 100  # that are searched together: a block and its neighbours
    block_cells: int = 400  # a larger block is not searched
    piece_effort: float = 2e5  # that packing a piece costs, besides its access points' trips
    load_effort: float = 4e3  # that going through one load in Python costs
    move_effort: float = 2e6  # that planning one move takes at least, in a piece of a large site
    seen_effort: int = 100  # for each state that is remembered
    most_seen: int = 1 << 22  # 64 MB
    numbers: int = 12_000_000  # in the states of one depth: some 100 MB
    pair_effort: float = 1e4  # for each pair of cells; a beam with less only digs
    focused_depths: int = 2  # for which digging alone may fail to lower the estimate
    patience: int = 16  # depths in which the estimate does not fall, before a beam ends


TUNING = Tuning()
