import pytest
from physical_plans import best_physical, tiny_warehouse

from mupmp_planner.planning.clock import Clock
from mupmp_planner.planning.lanes.corridors import Site
from mupmp_planner.planning.solvers.incumbent import Incumbent
from mupmp_planner.planning.solvers.physical.solver import PhysicalSearch
from mupmp_planner.planning.solvers.search import compiled
from mupmp_planner.warehouse import is_sorted, replay
from mupmp_planner.warehouse.admission import first_refusal
from mupmp_planner.warehouse.cost import MoveCost


def incumbent(warehouse, objective="distance"):
    return Incumbent(Site(warehouse, Clock(), MoveCost.of_objective(warehouse.layout, objective)))


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize("quirks", [False, True])
def test_a_tiny_warehouse_is_settled_as_by_trying_every_move(seed, quirks, monkeypatch):
    if seed % 2:  # plain Python checks every index
        monkeypatch.setattr(compiled, "fastest", lambda *_, **__: None)
    warehouse = tiny_warehouse(seed, quirks)
    best = incumbent(warehouse, "time" if seed % 5 == 0 else "distance")
    PhysicalSearch(best).settle(Clock())
    if best.site.has_several_sides and not best.site.unreachable:
        assert best.settled
        assert best_physical(warehouse, best.cost) == (None if best.blocking else best.value[1:])
    if best.moves:
        assert is_sorted(replay(warehouse, best.moves))
        assert first_refusal(warehouse, best.moves) is None
