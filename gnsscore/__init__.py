"""The gnssclock library."""
