# Something that happened to a move, or that an operator did. The audit file has the same.

std_msgs/Header header  # stamp: when it happened

# An event that is repeated after a restart keeps both.
string session   # changes when the planner is configured
uint64 sequence  # from 1 within a session, without gaps

string SENT=sent
string PICKED=picked
string DROPPED=dropped
string FAILED=failed
string CANCELLED=cancelled  # the load has not left its slot
string APPROVED=approved    # a plan, or sorting for a time or an area
string REVOKED=revoked      # an approval, by an operator
string EXPIRED=expired      # an approval's time is over
string PAUSED=paused
string RESUMED=resumed
string STARTED=started      # by start_now
string FAULT_CLEARED=fault_cleared
string kind

string text  # the cause, or what was done, in plain words
string plan_id
string issuer  # who gave an operator's command, if they said
string approval_id  # the approval that was given or has ended, or under which a move was sent

# For the events of a move.
string move_id
string load
string robot
Slot source
Slot target
string source_location
string target_location
builtin_interfaces/Time sent    # zero where it has not happened, or is not known
builtin_interfaces/Time picked
