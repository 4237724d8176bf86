"""Runs suites of solves, stores each run, and compares them."""
