# The stock as the planner sees it, whichever topics it came by.

Stock stock            # by row, column and tier; `closed` includes what the planner has closed
Priorities priorities  # with orders: the due times of the loads that are allocated to them
