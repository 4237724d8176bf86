"""Setup load and waiting on one machine whose orders arrive at random."""
