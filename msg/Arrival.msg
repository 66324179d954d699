# Pallets of one batch that are still to come, as a production plan or a shipping notice has them.

string sku
string batch
string type     # such as EUR; empty: as its article
uint32 pallets  # 0 says that the loads in the request are the last of this batch
float64 time    # of its first pallet, in seconds since 1970-01-01 00:00 UTC; 0: at any moment
