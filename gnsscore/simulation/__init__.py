"""A simulated constellation with known truth."""
