from mupmp_planner.warehouse import Layout
from mupmp_planner.warehouse.layout import nearest_parking


def test_the_nearest_free_place_is_found_along_the_arrows():
    layout = Layout((">>>>v", "^#S#v", "^<<<<"), parking=((0, 1), (2, 4)))
    assert nearest_parking(layout, (0, 2)) == (2, 4)
    assert nearest_parking(layout, (0, 2), {(2, 4)}) == (0, 1)
    assert nearest_parking(layout, (0, 2), layout.parking) is None
