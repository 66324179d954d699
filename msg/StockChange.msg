# One change to the last Occupancy or Stock. Publish these reliably and in order.
# After a gap in the revisions, no move is begun until the next snapshot.

# stamp: when the stock became like this. Zero stands for the time of arrival.
std_msgs/Header header

string session  # that of the snapshot
# One more than the revision before. With nothing placed or removed, repeat the last revision
# to say that it still holds.
uint64 revision

string[] removed  # ids of the loads that have left, or are on forks now
Load[] placed     # loads that have arrived, moved or changed; with no `sku`, a known load keeps all that is left 0
