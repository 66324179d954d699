import pytest

from mupmp_planner.planning.solvers.search.shorten import shortened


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
