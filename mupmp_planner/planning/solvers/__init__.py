"""Finding the moves (the paper's step 2). `registry` lists the solvers by name."""
