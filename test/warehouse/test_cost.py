import pytest
from sketch import sketch

from mupmp_planner.warehouse import Move, Position, Side, Timing
from mupmp_planner.warehouse.cost import MoveCost

MOVE = Move("P", Position(2, 1, 0, Side.NORTH), Position(2, 2, 0, Side.EAST))


@pytest.mark.parametrize("sizes", [{}, {"cell_size": 1.4}, {"cell_size": 0.9, "cell_size_y": 1.3}])
@pytest.mark.parametrize("timing", [Timing(), Timing(1.37, 0.41, 12.3)])
def test_costs_are_the_metres_or_the_seconds_of_a_move(sizes, timing):
    layout = sketch("..... .SSS. .SSS. .....", **sizes).layout
    metres, seconds = (MoveCost.of_objective(layout, x, timing) for x in ("distance", "time"))
    assert metres.of(layout, MOVE) * metres.unit == pytest.approx(
        layout.distance(MOVE.source, MOVE.target)
    )
    exact = timing.move(layout, MOVE)
    assert exact - 1e-3 < seconds.of(layout, MOVE) * seconds.unit < exact + 1e-6
    assert 0 == metres.cheapest_move < seconds.cheapest_move <= seconds.of(layout, MOVE)
