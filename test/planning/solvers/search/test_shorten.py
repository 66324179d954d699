import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from mupmp_planner.planning.solvers.search.reroute import shortened


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        ([(0, 1), (3, 4), (1, 2)], [(0, 2), (3, 4)]),
        ([(0, 1), (2, 3), (1, 2)], [(2, 3), (0, 2)]),
        ([(0, 1), (2, 3), (1, 0)], [(2, 3)]),
        ([(0, 1), (0, 2), (1, 2)], [(0, 1), (0, 2), (1, 2)]),
    ],
)
def test_two_moves_of_a_load_become_one_where_that_changes_nothing(steps, expected):
    assert shortened(steps) == expected


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3)), max_size=30))
@example([(3, 1), (1, 2), (1, 2), (0, 1), (2, 0), (0, 2), (2, 0)])
def test_every_load_ends_where_it_did(steps):
    def driven(plan):
        lanes = [[(lane, place) for place in range(30)] for lane in range(4)]
        for source, target in plan:
            lanes[target].append(lanes[source].pop())
        return lanes

    assert driven(shortened(steps)) == driven(steps)
