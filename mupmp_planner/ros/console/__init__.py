"""The live page and the HTTP interface: a node that knows only the planner's ROS interfaces."""

SITE_PORT, SIMULATION_PORT = 8080, 8081  # the defaults differ, so that both can run on one computer
