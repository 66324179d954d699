# One robot. Keep listing a robot that is off line, as UNAVAILABLE, until it is off the floor.

uint8 UNAVAILABLE=0  # not offered: off line, charging, in manual mode, broken or kept back
uint8 FREE=1         # offered for sorting: it has no task, and its forks are empty
uint8 BUSY=2         # at work, so the fleet is not idle
uint8 SORTING=3      # driving an execute_moves goal; report BUSY if you cannot tell

# Its action is <name>/execute_moves, with "_" for each character that a ROS name cannot have.
string name
uint8 state

bool position_known
float64 x  # metres in map
float64 y
