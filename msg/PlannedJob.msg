# One move of a plan, with all that a fleet manager needs to run it.

string id       # events and reservations name the move by it
string[] after  # ids of the moves that must finish first

Job job  # the load, and both ends with their poses; ready for an execute_moves goal

string source_location  # codes of the planner's `locations` table; empty without one
string target_location
string sku
string batch
float64 seconds  # from entering the source's lane to leaving the target's
