"""Robust least squares on ranges whose errors are correlated in time."""
