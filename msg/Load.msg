# One load, and where it stands.

string id

string location  # a code of the planner's `locations` table; in a bin, the load stands at the front
Slot slot        # read only if `location` is empty

string sku
string batch
float64 received     # seconds since 1970-01-01 00:00 UTC; 0: not known
float64 expires      # likewise
uint32 max_stack     # the most loads in a stack that this one is part of; 0: no limit
uint32 weight_class  # it is never set on a load of a lower class; 0: none
bool locked          # it must not be moved
bool unstackable     # nothing may stand on it
