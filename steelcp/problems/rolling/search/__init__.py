"""The search for order books too large for one model."""
