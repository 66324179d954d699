# The robot to which a fleet-level execute_moves server has given a move, for events and status.

string load
string robot
