"""Lanes and moves chosen together, in one integer program."""
