"""Lot-sizing with sequence-dependent setups: one machine, parallel machines or a flow shop."""
