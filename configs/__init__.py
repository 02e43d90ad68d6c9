"""The settings, their defaults, and the catalogue of archives."""
