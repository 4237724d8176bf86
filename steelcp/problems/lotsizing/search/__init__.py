"""Heuristics, compiled kernels and bounds for lot-sizing."""
