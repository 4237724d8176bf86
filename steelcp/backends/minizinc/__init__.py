"""MiniZinc: finding and installing the program, and running `.mzn` models through it."""
