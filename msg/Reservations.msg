# Who holds which lanes. Each message replaces the one before.
# The fleet manager lists those of its own tasks on fleet/reservations, and lets a robot into a lane
# once mupmp_planner/reservations shows that reservation as GRANTED.

std_msgs/Header header

Reservation[] reservations
