"""Dividing the floor into lanes (the paper's step 1), and lower bounds on the moves."""
