# Moves that the physical rules have accepted, and what is known about their worth.

# optimal:    sorted, with moves and distance both proven least among plans that seal no slots
# feasible:   sorted, not proven
# partial:    valid moves that help; blocking remains
# infeasible: proven unsortable, and no move helps
# timeout:    nothing found in time
string status
string reason     # why the warehouse does not end sorted, what limits a claim, rules that gave way
string solver
bool lanes_fixed  # true: status and bounds hold only for the lanes that were chosen first
bool budgeted     # true: the limit on moves or the window cut the plan short

uint32 move_count
float64 distance        # metres of loaded travel between access points
uint32 moves_bound      # proven lower bounds for a plan that sorts; 0 where nothing is proven
float64 distance_bound
uint32 blocking_before
uint32 blocking_after
float64 seconds         # spent planning

PlannedMove[] moves

string[] buried_loads    # those that still cannot leave in their turn afterwards
string[] buried_reasons  # one per buried load
