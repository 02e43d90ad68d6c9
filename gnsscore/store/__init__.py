"""The store: the only place that knows its paths and encodings. `gnsscore` offers the calls that open it."""
