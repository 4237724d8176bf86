"""Drives methods: goals in order, parts in parallel, all against the clock. No problem is known."""
