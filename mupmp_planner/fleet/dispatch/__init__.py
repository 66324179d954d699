"""When to sort, and which robot drives which move: state machines that are given the time."""
