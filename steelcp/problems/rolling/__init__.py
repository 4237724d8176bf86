"""Roll billets and cut them, in one sequence of batches, against due times."""
