"""Heuristics, decompositions and compiled kernels for cutting."""
