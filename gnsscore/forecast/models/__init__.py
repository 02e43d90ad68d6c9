"""One module for each forecast model."""
