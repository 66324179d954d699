"""The operator's live page: a node that knows the planner only by its topics and services."""

SITE_PORT, SIMULATION_PORT = 8080, 8081  # the defaults differ, so that both can run on one computer
