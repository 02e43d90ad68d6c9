"""The Allan family: sums of differences on an even grid, their confidence intervals, and the table."""
