# What there is to know of a plan besides the message Plan.

std_msgs/Header header

uint32 number   # as in CurrentPlan; 0 in the reply of a service
string plan_id  # no two plans share one, not even across a restart

uint32 sealed_before  # free slots with a stack before them on every side
uint32 sealed_after
bool one_side  # true: status and bounds hold only among plans that enter each stack from one side

string objective    # distance or time
float64 time        # seconds that the moves take, lanes and handling included
float64 time_bound  # proven least for a plan that sorts; 0 where nothing is proven
float64 horizon     # seconds; only loads that leave within it had to be freed. 0: all

string[] newly_buried  # loads that could leave in their turn before the plan, and cannot after it
string[] warnings      # rules that had to give way, in plain words

PlannedJob[] jobs  # one per move of the plan, in its order
