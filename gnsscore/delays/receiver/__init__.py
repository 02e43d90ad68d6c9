"""Stage 1: a station's delay against a reference receiver beside it."""
