"""The search over physical moves, in which a stack may be entered from any side that is open."""
