"""The range model: everything that is known to enter a range."""
