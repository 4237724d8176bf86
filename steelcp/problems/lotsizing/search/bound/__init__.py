"""A Lagrangian bound, for plants of any size."""
