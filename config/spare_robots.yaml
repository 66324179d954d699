# For a simulated warehouse that never stands still, and a planner that sorts with spare robots.
/**/mupmp_planner:
  ros__parameters:
    keep_free: 1
    reservation_timeout: 10.0  # seconds
    idle_delay: 0.0
    replan_delay: 2.0
    retry_delay: 2.0
    journal: ""

/**/warehouse_simulator:
  ros__parameters:
    speedup: 20.0  # times faster than real forklifts
    work_interval: 60.0  # seconds of a real forklift's time between two deliveries or retrievals

/**/gazebo_warehouse:
  ros__parameters:
    work_interval: 90.0  # simulated seconds between two tasks; one takes 70 in a one-way hall
