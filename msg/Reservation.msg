# Lanes that one task or move has to itself.

string id     # unique among those of its publisher; the planner uses the move's id
string owner  # the robot or the task

# The lanes, in any of three ways. The planner gives the cells, and those are all that it covers.
Position[] lanes    # a slot in each, and the side from which the robot comes; 0: the nearest aisle
string[] locations  # a location code in each
int32[] rows        # cells, one entry per cell in both arrays
int32[] cols

# On the ROS clock. The fleet's reservation lapses then; zero: when it is no longer listed.
# The planner's is an estimate, and holds for as long as it is listed; zero: a fault, with no end.
builtin_interfaces/Time until

# The planner fills this in.
uint8 SORTING=1  # the planner's own
uint8 WAITING=2  # the fleet's; a sorting robot has yet to leave the lanes
uint8 GRANTED=3  # the fleet's; no sorting robot is in the lanes, and none will be sent
uint8 state
