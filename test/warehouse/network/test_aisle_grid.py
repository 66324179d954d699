import random

import networkx
import pytest

from mupmp_planner.warehouse.network import Nearest
from mupmp_planner.warehouse.network.aisle_grid import AisleGrid

AGAINST = {(0, 1): "<", (0, -1): ">", (1, 0): "^", (-1, 0): "v"}


def plain_graph(rows, size_x, size_y):
    kinds = {(r, c): k for r, row in enumerate(rows) for c, k in enumerate(row) if k not in "S#"}
    graph = networkx.DiGraph()
    graph.add_nodes_from(kinds)
    for (r, c), kind in kinds.items():
        for (dr, dc), against in AGAINST.items():
            if against not in (kind, kinds.get((r + dr, c + dc), against)):
                graph.add_edge((r, c), (r + dr, c + dc), weight=size_y if dr else size_x)
    return graph


@pytest.fixture(params=range(32))
def floor(request):
    """Half of them have a vast yard behind a wall, for which places are searched one by one."""
    rng = random.Random(request.param % 16)
    kinds = ".....,S#" + "<>^v" * (request.param % 2)
    rows = ["".join(rng.choices(kinds, k=8)) for _ in range(5)]
    rows.insert(2, rows[2])
    sizes = (0.9, 1.3) if request.param % 4 > 1 else (1.4, 1.4)
    graph = plain_graph(rows, *sizes)
    if request.param >= 16:
        rows = [row.ljust(1000, "#") for row in (*rows, "")] + ["." * 1000] * 300
    return AisleGrid(rows, *sizes), graph, dict(networkx.all_pairs_dijkstra_path_length(graph))


def test_distances_routes_estimates_and_regions_are_those_of_a_plain_search(floor):
    network, graph, metres = floor
    for start in list(graph)[::3]:
        for goal in graph:
            length, route = network.distance(start, goal), network.route(start, goal)
            there, back = goal in metres[start], start in metres[goal]
            assert (network.region(start) == network.region(goal)) == (there and back)
            assert (length is not None) == (route is not None) == there
            if there:
                assert network.metres(length) == pytest.approx(metres[start][goal])
                assert (route[0], route[-1]) == (start, goal)
                driven = networkx.path_weight(graph, route, "weight")
                assert driven == pytest.approx(metres[start][goal])
                assert network.estimate(start, goal) <= length


def test_the_table_holds_the_distances(floor):
    network, graph, _ = floor
    cells = sorted(max(networkx.strongly_connected_components(graph), key=len))[::2] * 2
    expected = [[network.distance(a, b) for b in cells] for a in cells]
    assert list(network.table(cells)) == expected


def test_the_table_of_many_places_on_a_large_map():
    ring = [row.ljust(400, "#") for row in (">>>>>v", "^SS.Sv", "^SS,Sv", "^<<<<<")]
    network, graph = AisleGrid(ring + ["#" * 400] * 400, 1, 1), plain_graph(ring, 1, 1)
    steps = dict(networkx.all_pairs_shortest_path_length(graph))
    assert list(network.table(list(graph))) == [[steps[a][b] for b in graph] for a in graph]


@pytest.mark.parametrize("back", [False, True])
def test_places_come_nearest_first(floor, back):
    network, graph, _ = floor
    cells = list(graph)[::3]
    search = Nearest(network, cells, back=back)
    for start in list(graph)[::7] * 2:
        lengths = [network.distance(*((x, start) if back else (start, x))) for x in cells]
        found = list(search.of(start))
        assert sorted(found) == sorted((x, i) for i, x in enumerate(lengths) if x is not None)
        assert found == sorted(found, key=lambda pair: pair[0])


def test_the_unit_is_one_cell_of_a_square_grid():
    assert AisleGrid(["..", ".."], 1.4, 1.4).unit == 1.4
    assert AisleGrid(["..", ".."], 0.9, 1.3).distance((0, 0), (1, 1)) == 9 + 13
