# One end of a move, as a vehicle needs it. Both poses are in `map` and head into the lane.

Position position
geometry_msgs/Pose aisle_pose  # centre of the aisle cell at the lane's mouth
geometry_msgs/Pose slot_pose   # centre of the stack, on the floor
float64 fork_height            # metres from the floor to the underside of the load
string name                    # for people, as in "A-07 place 3 level 2"; empty without codes
