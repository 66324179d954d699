# Where to put one arriving load.

string load
AdvisedSlot[] slots  # the best first, then alternatives; empty if no lane may take it
string reason        # why there is no slot

# Until then, or until the stock shows the load, later advice counts it as standing in the best slot.
builtin_interfaces/Time expires
