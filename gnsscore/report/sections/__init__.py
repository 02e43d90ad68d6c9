"""The static report's sections, one module each."""
