"""The simulated warehouse as a node."""
