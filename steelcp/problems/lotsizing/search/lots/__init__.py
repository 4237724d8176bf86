"""The compiled search over sequences of lots."""
