"""Navigation messages in RINEX, and the clocks and orbits that a receiver gets from them."""
