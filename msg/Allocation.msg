# Which load serves which order. A plan frees these loads, so retrieve these.

std_msgs/Header header

string plan_id

# One entry per allocated load in both arrays.
string[] orders
string[] loads

# One entry in each array per order line that the stock cannot serve in full.
string[] short_orders
string[] short_skus
uint32[] short_pallets
string[] short_reasons
