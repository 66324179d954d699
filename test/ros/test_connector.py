"""The connector's node, with the real planner, simulated robots and a real PostgreSQL."""

import os

import pytest
from ros_support import need_ros
from wms_site import STOCK, export, write_config

need_ros("sqlalchemy")

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus

from mupmp_planner import msg
from mupmp_planner.ros import topics
from mupmp_planner.ros.conversions.stock import stock_from_msg
from mupmp_planner.wms.config import read_config

CONNECTOR = "mupmp_planner.ros.connector"


def test_each_move_is_booked_once_through_a_kill_and_a_crash(ros, tmp_path, postgres):
    keys = postgres.stock_up()
    keys["book"]["idempotent"] = True  # the UPDATE finds no row a second time
    file = write_config(tmp_path, **keys, every="0.2s")
    site = {"scenario": tmp_path / "site.yaml", "namespace": "/"}
    events = ros.listen(msg.Event, topics.EVENTS, topics.EVENT_HISTORY)
    statuses = ros.listen(msg.PlannerStatus, topics.STATUS)
    ros.start("mupmp_planner.ros.planner.node", **site, idle_delay=0.0, replan_delay=0.5)
    simulator = {"robots": 1, "busy_time": 0.0, "idle_time": 0.0, "speedup": 50.0}
    ros.start("mupmp_planner.ros.simulator", **site, **simulator, publish_stock=False)
    connector = ros.start(CONNECTOR, file=file)

    def dropped():
        return [event.move_id for event in events if event.kind == "dropped"]

    ros.until(dropped)
    postgres.crash()
    ros.until(lambda: len(dropped()) > 1)
    connector.kill()
    postgres.start()
    again = ros.start(CONNECTOR, file=file)
    ros.until(lambda: statuses and statuses[-1].activity == "sorted")
    ros.until(lambda: len(postgres.sql("TABLE moves")) >= len(dropped()))
    assert sorted(x for x, *_ in postgres.sql("TABLE moves")) == sorted(dropped())
    buried = "SELECT * FROM stock a JOIN stock b USING (bin) WHERE a.position < b.position"
    assert postgres.sql(f"{buried} AND a.priority < b.priority") == []
    assert again.interrupt() == 0
    assert postgres.SECRET not in connector.output + again.output


def test_it_publishes_an_old_export_as_old_and_says_so(ros, tmp_path):
    (tmp_path / "stock.csv").write_text(export(STOCK) + "x1,DOCK,,\n")
    os.utime(tmp_path / "stock.csv", (5000, 5000))
    file = write_config(tmp_path, elsewhere="DOCK")
    stocks = ros.listen(msg.Stock, topics.STOCK, topics.LATCHED)
    reports = ros.listen(DiagnosticArray, "/diagnostics")
    ros.start(CONNECTOR, file=file)
    stock = stock_from_msg(ros.until(lambda: stocks)[0], read_config(file).layout.codes)
    assert (stock.stamp, stock.max_age, stock.book_stock) == (5000, 180, True)
    assert (stock.codes["a2"], stock.entries["a2"].position) == ("A", 2)
    ros.until(lambda: reports and "s old" in reports[-1].status[0].message)
    assert reports[-1].status[0].level == DiagnosticStatus.ERROR
    second = ros.start(CONNECTOR, file=file)
    assert second.wait() == 2 and "another connector" in second.output


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"namespace": "simulation"}, "simulation: true"), ({"use_sim_time": True}, "real time")],
)
def test_a_real_wms_is_kept_from_a_simulation(ros, tmp_path, options, cause):
    node = ros.start(CONNECTOR, file=write_config(tmp_path), **options)
    assert node.wait() == 2 and cause in node.output
