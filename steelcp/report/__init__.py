"""Renders results for people. Nothing here knows a problem."""
