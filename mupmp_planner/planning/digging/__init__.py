"""Which loads are buried, and the moves that free one. `plan` and the rolling planner share it."""
