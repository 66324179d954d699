"""Publish the planner's three inputs once a second: the start of a bridge to your WMS.

Usage: python site_feed.py SCENARIO. Put your own queries where this reads the file.
"""

import os
import sys
import uuid

from mupmp_planner.msg import FleetStatus, Occupancy, Priorities, RobotStatus
from rclpy.node import Node
from rclpy.time import Time

from mupmp_planner.formats import read_warehouse
from mupmp_planner.ros.running import run_node


class SiteFeed(Node):
    """Stands in for a site's WMS and fleet manager."""

    def __init__(self) -> None:
        super().__init__("site_feed")
        self.stock = self.create_publisher(Occupancy, "warehouse/occupancy", 1)
        self.order = self.create_publisher(Priorities, "warehouse/priorities", 1)
        self.fleet = self.create_publisher(FleetStatus, "fleet/status", 1)
        self.session, self.revision = str(uuid.uuid4()), 0
        self.warehouse = read_warehouse(sys.argv[1])
        self.create_timer(1.0, self.publish)

    def publish(self) -> None:
        """Read the file again, and publish stock, priorities and fleet status."""
        exported = os.path.getmtime(sys.argv[1])  # stock is as old as its export
        before, self.warehouse = self.warehouse, read_warehouse(sys.argv[1])
        if self.warehouse != before:
            self.revision += 1
        loads = self.warehouse.loads
        stock = Occupancy(session=self.session, revision=self.revision)
        stock.header.stamp = Time(seconds=exported).to_msg()
        stock.load_ids = [load.id for load in loads]
        stock.rows, stock.cols, stock.tiers = ([x.slot[axis] for x in loads] for axis in range(3))
        stock.locked = [load.id for load in loads if load.locked]
        stock.unstackable = [load.id for load in loads if not load.stackable]
        self.stock.publish(stock)
        ranks = self.warehouse.ranks  # 1 leaves first
        self.order.publish(Priorities(load_ids=list(ranks), priorities=list(ranks.values())))
        robot = RobotStatus(name="forklift_1", state=RobotStatus.UNAVAILABLE)  # FREE offers it
        self.fleet.publish(FleetStatus(robots=[robot], orders_waiting=0))


if __name__ == "__main__":
    sys.exit(run_node(SiteFeed))
