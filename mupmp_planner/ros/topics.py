"""The names of the topics and services, all relative, how messages are kept, and who sends them."""

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

# A simulation's default namespace, in which it and a real site do not hear each other.
SIMULATION = "simulation"
# The planner and the console use these absolute names. A simulation has its own, in its namespace.
SIMULATION_REMAPPINGS = (("/clock", "clock"), ("/diagnostics", "diagnostics"))

# From the site.
OCCUPANCY = "warehouse/occupancy"
STOCK = "warehouse/stock"
STOCK_CHANGES = "warehouse/stock_changes"
PRIORITIES = "warehouse/priorities"
ORDERS = "warehouse/orders"
FLEET_STATUS = "fleet/status"
FLEET_RESERVATIONS = "fleet/reservations"
FLEET_ASSIGNMENTS = "fleet/assignments"

# From the planner.
CURRENT_PLAN = "mupmp_planner/current_plan"
PLAN_DETAILS = "mupmp_planner/plan_details"
ALLOCATION = "mupmp_planner/allocation"
RESERVATIONS = "mupmp_planner/reservations"
STATUS = "mupmp_planner/status"
EVENTS = "mupmp_planner/events"
STOCK_VIEW = "mupmp_planner/stock"
MARKERS = "mupmp_planner/markers"

# The planner's services.
PLAN = "mupmp_planner/plan"
PLAN_JOBS = "mupmp_planner/plan_jobs"
ADVISE_PUT_AWAY = "mupmp_planner/advise_put_away"
OPERATE = "mupmp_planner/operate"

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
RECENT = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def publisher_ids(node: Node, topic: str) -> frozenset[bytes]:
    """Those of a topic, given by its full name. A server that restarts gets a new one."""
    return frozenset(bytes(x.endpoint_gid) for x in node.get_publishers_info_by_topic(topic))
