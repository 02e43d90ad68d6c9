"""The analysis centres' files: RINEX clock, SP3 and satellite metadata, and how they join."""
