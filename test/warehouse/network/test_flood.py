import pytest

from mupmp_planner.warehouse import Layout
from mupmp_planner.warehouse.network import flood


@pytest.mark.parametrize("room", [1, 1 << 18])  # eight starts at a time, and all at once
def test_every_start_gets_the_distances_of_a_search(room, monkeypatch):
    monkeypatch.setattr(flood, "_BYTES", room)
    layout = Layout((">>>>>v", "^SS.Sv", "^SS,Sv", "^<<<<<"))
    cells = layout.cells(".,<>^v")
    expected = [[layout.network.distance(start, goal) for goal in cells] for start in cells]
    assert len(cells) > 16 and list(flood.flood(layout.rows, cells)) == expected
