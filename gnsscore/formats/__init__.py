"""Bytes to datasets and back, one module for each format."""
