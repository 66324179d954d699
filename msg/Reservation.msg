# Lanes that one task or move has to itself.

string id     # unique among those of its publisher; the planner uses the move's id
string owner  # the robot or the task

# The lanes, by any slot in each and the side from which the robot comes (0: every side) ...
Position[] lanes
# ... or by any location code in each.
string[] locations

# On the ROS clock. The fleet's reservation lapses then; zero: when it is no longer listed.
# The planner's is an estimate, and holds for as long as it is listed; zero: a fault, with no end.
builtin_interfaces/Time until

# The planner fills in the rest.
uint8 SORTING=1  # the planner's own
uint8 WAITING=2  # the fleet's; a sorting robot has yet to leave the lanes
uint8 GRANTED=3  # the fleet's; no sorting robot is in the lanes, and none will be sent
uint8 state

int32[] rows  # the cells that it covers, one entry per cell in both arrays
int32[] cols
