"""The inner loops: plain Python on integer arrays, which Numba can compile. None allocates."""
