# A move that was sent, and whose outcome is not settled.

string id
string load
string robot
Position source
Position target
uint8 phase  # as in the feedback of ExecuteMoves; 0 before the first

string fault  # empty while all is well; else its kind, and both lanes are closed
string cause  # of the fault, in plain words
string fault_id  # new for each fault; pass it to clear_fault

string waiting  # why the robot cannot go on until a person acts; empty while it can

string source_location  # the site's codes; empty where it has none
string target_location
