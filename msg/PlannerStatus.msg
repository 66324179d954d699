# What the planner is doing, and why. Published on every change and once a second.

std_msgs/Header header

# The planner's parameters of these names: the files from which it has its layout.
string scenario
string layout_codes
string locations

bool active  # its lifecycle state
bool paused
string pause_id  # new for each pause; pass it to resume
bool advice_only
bool require_approval
bool sorting     # a robot is driving a move
string activity  # what it does, or why nothing is being sorted, in plain words

string[] errors    # refused inputs, faults and failures that last
string[] warnings

uint32 plan_number      # of the plan in force, or else the last one, as in CurrentPlan
string plan_id
bool awaiting_approval  # pass plan_id to mupmp_planner/operate
uint32 moves_awaiting_approval  # of that plan; its other moves are approved, and go on
Approval[] approvals            # those in force, oldest first

MoveInHand[] moves

# Since the journal was begun; without one, since the node was configured.
uint32 moves_done
uint32 moves_failed
uint32 moves_cancelled
uint32 loads_freed
float64 robot_seconds

# Seconds since each input was last true; NaN if it has never come.
float64 occupancy_age
float64 fleet_status_age
float64 priorities_age  # or that of the orders
