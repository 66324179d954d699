"""The traffic rule alone: forklifts take turns to drive one cell, in a one-way ring."""

from collections import Counter

import pytest

from mupmp_planner.adapters.gazebo.traffic import Route

RING = 12


def lap(start, forklift, doors):
    """Once round from a cell of the ring or from the parking place, and on to that."""
    door, home = doors[forklift], (1, forklift)
    first = door if start == home else start[1] + 1
    count = RING + (door - first) % RING + 1
    return [start, *((0, (first + step) % RING) for step in range(count)), home]


def laps_driven(doors, turns):
    """Each asks for the next lap as soon as it has done one, without going home in between."""
    traffic, laps = [], Counter()
    routes = [Route((1, forklift), traffic) for forklift in range(len(doors))]
    to_go = [0] * len(routes)
    for _ in range(turns):
        for forklift, route in enumerate(routes):
            if not to_go[forklift] and route.request(lap(route.cells[0], forklift, doors)):
                to_go[forklift] = RING
            if len(route.cells) > 1 and route.reserve_next():
                route.advance()
                laps[forklift] += to_go[forklift] == 1
                to_go[forklift] = max(0, to_go[forklift] - 1)
            assert len({each.cells[0] for each in routes}) == len(routes)
    return [laps[forklift] for forklift in range(len(routes))]


@pytest.mark.parametrize("doors", [(0, 0), (0, 3, 0), (0, 9, 3, 9), (7, 0, 8, 3, 5)])
def test_no_forklift_is_kept_waiting_by_others_that_never_rest(doors):
    laps = laps_driven(doors, 2000)
    assert min(laps) >= max(laps) / 10 > 0


def test_one_that_waits_for_a_stopped_forklift_holds_up_nobody_elsewhere():
    traffic = []
    stopped, waiting, far = (Route((1, col), traffic) for col in (0, 1, 9))
    assert stopped.request([(1, 0), (0, 0), (1, 0)]) and stopped.reserve_next()
    assert waiting.request([(1, 1), (0, 0), (1, 1)]) and not waiting.reserve_next()
    assert all(far.request([(1, 9), (0, 9), (1, 9)]) for _ in range(20))
