"""The operator's live page: a node that knows the planner only by its topics and services."""
