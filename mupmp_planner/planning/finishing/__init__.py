"""From a solver's moves to a plan: their order, budgets, and why loads stay buried."""
