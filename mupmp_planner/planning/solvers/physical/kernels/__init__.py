"""The inner loops, in the manner of `search.kernels`."""
