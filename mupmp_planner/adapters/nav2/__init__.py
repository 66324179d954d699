"""A forklift that drives with Nav2, and picks and drops with its own `handle_load` action.

node             serves `execute_moves`, and turns its steps into goals
forklift         the four steps of a move, with their retries and error codes
action_client    runs one goal, despite lost replies and other clients' goals
example_handler  a `handle_load` server to copy
"""
