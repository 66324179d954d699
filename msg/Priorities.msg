# The order in which loads leave. Each message replaces the one before.
# A load that is not named leaves last; an id that is not in stock is ignored.

std_msgs/Header header

string[] load_ids
# Fill one of these two with an entry per load, and leave the other empty. 0 means "leaves last".
uint32[] priorities  # 1 leaves first
float64[] due        # seconds since 1970-01-01 00:00 UTC; the year 9999 means "leaves last" too
