# The open orders, in place of Priorities. Each message replaces the one before.

std_msgs/Header header

OrderLine[] lines

# For put-away advice, if you know it: how fast articles have left lately. One entry per article.
string[] skus
float64[] pallets_per_day
