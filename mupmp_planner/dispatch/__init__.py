"""The node's decisions and its durable state, as state machines that are given the time."""
