"""Alignment, ensemble time, normalization, stability and comparison."""
