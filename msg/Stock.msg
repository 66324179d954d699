# A snapshot of the stock, as Occupancy is, but with articles and, if you like, location codes.
# Publish this or Occupancy, not both. A load on a robot's forks is left out.

# stamp: when the stock was last known to be like this. Zero stands for the time of arrival.
std_msgs/Header header

string session   # any text that changes whenever the revisions start again
uint64 revision  # grows with every change within a session

string[] load_ids

# Each array below has one entry per load, or is empty.

# Where the loads stand: either by the codes of the planner's `locations` table ...
string[] locations
uint32[] positions  # within a bin of several slots, 1 went in first; 0: not known
# ... or by slot. Row 0 is north, column 0 is west, tier 0 is the floor.
int32[] rows
int32[] cols
int32[] tiers

string[] skus
string[] batches
float64[] received       # seconds since 1970-01-01 00:00 UTC; 0: not known
float64[] expires        # likewise
uint32[] max_stacks      # the most loads in a stack that this one is part of; 0: no limit
uint32[] weight_classes  # a load is never set on one of a lower class; 0: none

string[] locked            # ids of the loads that must not be moved
string[] unstackable       # ids of the loads on which nothing may stand
Slot[] closed              # slots out of use, besides those that the layout closes
string[] closed_locations  # the same by code

# Each of these three has one entry per load, or is empty.
float64[] entered  # when it came into its bin, for where `positions` are not known; 0: not known
float64[] holds    # when its hold ends; infinity: never; 0: as its article; a past time: released
string[] types     # such as EUR

string[] elsewhere  # ids of loads outside the bays, whose place is then not read

# Seconds after the stamp until it is stale; 0: the planner's parameter occupancy_timeout.
float64 max_age
# It follows the bookings of moves, so it cannot tell where a silent robot has left its load.
bool book_stock
Article[] articles  # besides those of the planner's parameter `articles`
