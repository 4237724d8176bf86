"""Simulated annealing on a plan's patterns, each of which has a price beside the goal's cost."""
