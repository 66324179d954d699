# What the fleet is doing. Publish it on every change, and repeat it while nothing changes.
# The fleet is idle when no order waits and no robot is at other work.

# stamp: when this was true. Zero stands for the time of arrival.
std_msgs/Header header

RobotStatus[] robots
uint32 orders_waiting
bool orders_unknown  # the publisher cannot tell whether orders wait, so no robot sorts

# The end of the idle window, on the ROS clock. Zero if it is not known.
builtin_interfaces/Time idle_until

# No robot is real, so the layout need not say where the slots are in metres.
bool simulated
