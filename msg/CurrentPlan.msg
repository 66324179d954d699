# The plan in force, or else the last one, and its progress.

std_msgs/Header header

uint32 number  # counts the plans since the node was configured; 0 before the first

string NONE=none          # nothing has been planned yet
string ADVICE=advice      # published only: no robot is sent
string RUNNING=running
string STOPPING=stopping  # robots finish the moves in hand, and no other is begun
string STOPPED=stopped    # ended before its last move
string FINISHED=finished
string state  # one of the above or, with require_approval, "proposed" until it is approved
string cause  # why it stops or has stopped

# The occupancy from which the plan was made.
string session
uint64 revision

uint32 moves_done

# One entry per move of the plan in both arrays.
uint8 MOVE_PENDING=0
uint8 MOVE_ACTIVE=1  # sent to a robot, and not yet confirmed by occupancy
uint8 MOVE_DONE=2
uint8 MOVE_FAILED=3  # its outcome is a fault
uint8[] move_states
string[] move_robots  # empty while a move is pending

uint32[] awaiting_approval  # the indices of the pending moves that nobody has approved

Plan plan
