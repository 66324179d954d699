# The planner's parameters, at their defaults. Copy this file and pass it as params_file.
# docs/ros.md describes each. Times are in seconds.
/**/mupmp_planner:
  ros__parameters:
    # When to sort
    advice_only: false
    idle_delay: 30.0
    replan_delay: 30.0
    max_moves: 0  # in one idle period; 0 for no limit
    keep_free: -1  # 0 or more: sort with the free robots beyond so many, while the rest work
    require_approval: false
    fleet_server: ""  # one execute_moves action that picks the robots itself

    # Planning
    objective: distance
    issue: ""  # fifo, strict_fifo, fefo or any; empty: the scenario's
    horizon: 0.0  # 0: free every load
    advice_expiry: 900.0
    solver: auto
    any_side: false
    time_limit: 10.0
    due_tolerance: 0.0
    max_requests: 8
    max_time_limit: 300.0

    # Your forklifts, for time estimates
    speed: 1.5  # m/s in aisles
    lane_speed: 0.5  # m/s in lanes
    handling: 15.0  # one pick, or one drop

    # When to stop trusting
    occupancy_timeout: 10.0
    fleet_timeout: 10.0
    reservation_timeout: 0.0  # 0: 10 with keep_free; without it, none are awaited
    close_bad_lanes: false
    robot_timeout: 120.0
    confirm_timeout: 30.0
    retry_delay: 10.0
    max_attempts: 3

    locations: ""  # the table of your location codes
    articles: ""  # the table of your articles' types, limits and holds
    elsewhere: ""  # location codes outside the bays, such as "RACK-*,DOCK-*"
    journal: auto
    audit_file: auto
    audit_bytes: 20000000
    autostart: true
