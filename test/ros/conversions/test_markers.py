from ros_support import need_ros

need_ros()

from mupmp_planner.ros.conversions.markers import marker_array
from mupmp_planner.warehouse import Layout, Warehouse


def test_oblong_cells_one_way_aisles_and_parking_are_drawn_where_they_are():
    layout = Layout((".>.", "...", ".S."), cell_size=1.0, cell_size_y=2.0, parking=((1, 0),))
    drawn = {each.ns: each for each in marker_array(Warehouse(layout), (), ()).markers}
    assert drawn["floor"].scale.y == 2 * drawn["floor"].scale.x
    assert [(p.x, p.y) for p in drawn["parking"].points] == [layout.pose((1, 0))[:2]]
    arrow = {(p.x, p.y) for p in drawn["one_way"].points}
    assert arrow == {(1.75, 5.0), (1.25, 4.5), (1.25, 5.5)}
