"""Lanes and moves in one integer program, and the min-cost flow that approximates it."""
