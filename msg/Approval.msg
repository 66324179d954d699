# An operator's approval that is in force: of one plan's moves, or a standing one.

string id      # pass it to revoke
string issuer  # who gave it, if they said
builtin_interfaces/Time until  # when it ends by itself

# A standing approval covers every move with both ends in the area.
string[] area  # location codes, with * and ? as wildcards; empty: the whole site

# The approval of a plan covers each of that plan's moves once, in whichever plan it comes up.
string plan_id     # empty for a standing approval
uint32 moves_left  # of those moves, the ones that no robot has picked yet
