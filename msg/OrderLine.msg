# One line of an open order. Several lines may have the same id.

string id
string sku
uint32 pallets  # those that have yet to leave their slots
float64 due     # seconds since 1970-01-01 00:00 UTC
string batch    # only this batch will do; empty: any
string load     # only this load will do; empty: any
float64 min_shelf_life  # seconds from `due` for which a load must keep
