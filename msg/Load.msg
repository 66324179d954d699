# One load, and where it stands.

string id

string location  # a code of the planner's `locations` table; a load that enters a bin is in front
Slot slot        # read only if `location` is empty

string sku
string batch
float64 received     # seconds since 1970-01-01 00:00 UTC; 0: not known
float64 expires      # likewise
uint32 max_stack     # the most loads in a stack that this one is part of; 0: no limit
uint32 weight_class  # it is never set on a load of a lower class; 0: none
bool locked          # it must not be moved
bool unstackable     # nothing may stand on it

float64 hold     # when its hold ends; infinity: never; 0: as its article; a past time: released
string type      # such as EUR
uint32 position  # in its bin, where 1 went in first; 0: not known
float64 entered  # when it came into its bin; 0: not known
bool elsewhere   # it is outside the bays, and neither `location` nor `slot` is read
