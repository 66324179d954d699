"""Step 2, the moves: the paper's `astar` and `cp`, and the default, `auto`.

A solver is a module with a function `solve`, which offers plans and bounds to an `Incumbent` until
it is done or out of time. The other modules are the methods of `auto`.
"""
