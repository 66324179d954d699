"""The paper's step 1: a network flow model per bay fixes the side from which each stack is used.

Flow runs from a source through the access points along straight lines, and each stack takes one
unit. An arc's variable says whether it carries flow, which fixes the amounts as well.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice

import networkx

from ..clock import Clock, OutOfTime
from ..program import Program
from .corridors import Site
from .lane import Lane, LaneState
from .lower_bound import BoundTerms

_COMPARED = 10  # optima per bay
_STUCK = 100  # the weight of a load that stays blocking for good
_GAP = 10  # the weight of a gap that is not sealed yet
_WORK = 2.0  # deterministic seconds for one solution


def fix_lanes(site: Site, clock: Clock) -> list[int]:
    """Return the depth of each corridor's lane in `site`: the paper's step 1.

    It minimises the blocking loads plus a penalty for gaps. Ties go to more lanes, and then to the
    least lower bound. Raises OutOfTime if `clock` expires.
    """
    bays: dict[int, list[int]] = defaultdict(list)
    for index, corridor in enumerate(site.corridors):
        bays[site.layout.bay_of[corridor.cells[0]]].append(index)
    optima = {bay: _optima(site, members, clock) for bay, members in bays.items()}
    chosen = {}
    for bay, found in optima.items():
        if (first := next(found, None)) is None:
            raise OutOfTime
        chosen[bay] = first
    states = {bay: _states(site, depths) for bay, depths in chosen.items()}
    every = [state for members in states.values() for state in members]
    terms = BoundTerms.of(every)
    bound = terms.bound(every)
    for bay, found in optima.items():
        if bound == terms.blocking:  # all optima have as many blocking loads, so none is better
            break
        others = [state for other, members in states.items() if other != bay for state in members]
        for depths in islice(found, _COMPARED - 1):
            new = _states(site, depths)
            changed = terms.changed(states[bay], new)
            if (value := changed.bound(others + new)) < bound:
                bound, terms, states[bay], chosen[bay] = value, changed, new, depths
    depth_of = {index: depth for depths in chosen.values() for index, depth in depths.items()}
    return [depth_of[index] for index in range(len(site.corridors))]


def _states(site: Site, depths: dict[int, int]) -> list[LaneState]:
    return [
        LaneState(Lane(site.corridors[index], depth)) for index, depth in depths.items() if depth
    ]


def _optima(site: Site, members: list[int], clock: Clock) -> Iterator[dict[int, int]]:
    """The distinct cheapest divisions of one bay, those with more lanes first."""
    program = Program()
    unit = len(members) + 1  # one blocking load outweighs any number of lanes
    arcs: dict[int, list[int]] = {}
    network = networkx.DiGraph()  # of cells; an access point's cell stands for the source
    for index in clock.watch(members):
        corridor = site.corridors[index]
        arcs[index], before = [], 1
        for depth, cell in enumerate(corridor.cells, 1):
            lane = Lane(corridor, depth)
            cost = unit * (lane.blocking + _STUCK * lane.stuck + _GAP * corridor.gaps(depth))
            arcs[index].append(arc := program.add_variable(cost - before))
            tail = corridor.cells[depth - 2] if depth > 1 else corridor.point.cell
            network.add_edge(tail, cell, arc=arc)
            if depth > 1:  # flow reaches a stack only through the one in front
                program.add_constraint((arc - 1, arc), (1, -1), lower=0)
            before = cost
    for cell in (cell for cell in network if cell in site.stacks):
        entering = [arc for _, _, arc in network.in_edges(cell, data="arc")]
        # In a bay of odd shape, lanes may be unable to cover every stack.
        loads = len(site.stacks[cell].loads)
        left_out = program.add_variable(
            unit * (1 + (1 + _STUCK) * loads + _GAP * site.exposed(cell))
        )
        program.add_constraint([*entering, left_out], lower=1, upper=1)
    least = None
    while True:
        relaxed = program.solve_relaxation(clock)
        if relaxed is None:
            return
        found = relaxed if relaxed.is_integral else program.solve(clock, _WORK)
        if found.values is None:
            return
        cost = math.ceil(round(found.objective) / unit)
        if least is not None and cost > least:
            return
        least = cost
        used = {index: [a for a in row if found.values[a] > 0.5] for index, row in arcs.items()}
        yield {index: len(row) for index, row in used.items()}
        ends = [row[-1] for row in used.values() if row]
        program.add_constraint(ends, upper=len(ends) - 1)
