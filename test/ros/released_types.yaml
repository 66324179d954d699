# The fields and constants of each released type. Each keeps its name and meaning.
action/ExecuteMoves.action: >-
  Job[] moves; ---; uint16 NONE=0; uint16 CANCELED=1; uint16 ILLEGAL_MOVE=100; uint16
  NOT_READY=101; uint16 NAVIGATION_FAILED=200; uint16 PICK_FAILED=201; uint16 DROP_FAILED=202;
  uint16 TIMEOUT=300; uint16 INTERNAL=900; uint8 UNKNOWN=0; uint8 AT_SOURCE=1; uint8 ON_FORKS=2;
  uint8 AT_TARGET=3; uint32 moves_done; string load; uint8 load_place; uint16 error_code; string
  error_msg; ---; uint8 TO_SOURCE=1; uint8 PICK=2; uint8 TO_TARGET=3; uint8 DROP=4; uint32
  move_index; string load; uint8 phase
action/HandleLoad.action: >-
  uint8 PICK=1; uint8 DROP=2; uint8 operation; string load; Stop stop; ---; uint8 UNKNOWN=0; uint8
  IN_SLOT=1; uint8 ON_FORKS=2; uint8 load_place; bool retry; string error_msg; ---
msg/CurrentPlan.msg: >-
  std_msgs/Header header; uint32 number; string NONE=none; string ADVICE=advice; string
  RUNNING=running; string STOPPING=stopping; string STOPPED=stopped; string FINISHED=finished;
  string state; string cause; string session; uint64 revision; uint32 moves_done; uint8
  MOVE_PENDING=0; uint8 MOVE_ACTIVE=1; uint8 MOVE_DONE=2; uint8 MOVE_FAILED=3; uint8[]
  move_states; string[] move_robots; Plan plan
msg/FleetStatus.msg: >-
  std_msgs/Header header; RobotStatus[] robots; uint32 orders_waiting; builtin_interfaces/Time
  idle_until
msg/Job.msg: >-
  string load; Stop source; Stop target
msg/Occupancy.msg: >-
  std_msgs/Header header; string session; uint64 revision; string[] load_ids; int32[] rows;
  int32[] cols; int32[] tiers; string[] locked; string[] unstackable; Slot[] closed
msg/Plan.msg: >-
  string status; string reason; string solver; bool lanes_fixed; bool budgeted; uint32 move_count;
  float64 distance; uint32 moves_bound; float64 distance_bound; uint32 blocking_before; uint32
  blocking_after; float64 seconds; PlannedMove[] moves; string[] buried_loads; string[]
  buried_reasons
msg/PlannedMove.msg: >-
  string load; Slot source; string source_side; Slot target; string target_side; float64 distance;
  uint32[] after
msg/Position.msg: >-
  uint8 NORTH=1; uint8 EAST=2; uint8 SOUTH=3; uint8 WEST=4; int32 row; int32 col; int32 tier;
  uint8 side
msg/Priorities.msg: >-
  std_msgs/Header header; string[] load_ids; uint32[] priorities; float64[] due
msg/RobotStatus.msg: >-
  uint8 UNAVAILABLE=0; uint8 FREE=1; uint8 BUSY=2; uint8 SORTING=3; string name; uint8 state; bool
  position_known; float64 x; float64 y
msg/Schedule.msg: >-
  uint32 robot_count; float64 makespan; float64 lower_bound; uint32[] robots; float64[] starts;
  float64[] ends
msg/Slot.msg: >-
  int32 row; int32 col; int32 tier
msg/Stop.msg: >-
  Position position; geometry_msgs/Pose aisle_pose; geometry_msgs/Pose slot_pose; float64
  fork_height
srv/ClearFault.srv: >-
  string robot; ---; bool success; string message
srv/InjectFault.srv: >-
  string fault; string robot; float64 seconds; ---; bool success; string message
srv/PlanMoves.srv: >-
  string solver; float64 time_limit; uint32 max_moves; float64 window; uint32 robots; bool
  fixed_lanes; string scenario; Occupancy occupancy; Priorities priorities; ---; uint8 OK=0; uint8
  BAD_REQUEST=1; uint8 NOT_READY=2; uint8 BUSY=3; uint8 FAILED=4; bool success; uint8 error_code;
  string message; string session; uint64 revision; Plan plan; Schedule schedule
