"""From a solver's moves to a plan: their order, the budget, the replay and the verdict."""
