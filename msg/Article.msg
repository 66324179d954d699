# The master data of an article. Each value is for the loads that have none of their own.

string sku
string type
uint32 max_stack     # 0: no limit
uint32 weight_class  # 0: none
float64 hold         # seconds from receipt for which a load serves no order
