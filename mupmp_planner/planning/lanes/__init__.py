"""The warehouse as lanes, the paper's step 1 (`step1`), and lower bounds on the moves.

`lower_bound` has the paper's bound for fixed lanes, and `column_generation` one for all divisions.
"""
