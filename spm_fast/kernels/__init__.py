"""Compiled loops over flat arrays. A kernel's callees stay in its file, for Numba's cache."""
