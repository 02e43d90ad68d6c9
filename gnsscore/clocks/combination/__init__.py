"""Several centres' products as one.

    combining    the whole: day by day, and constellation by constellation
    sources      which sources count as centres, and the sources that they make in a store
    members      which products take part, each centre once
    orbits       the combined orbit, and each centre's radial difference from it
    clocks       the combined clocks, on whatever scale the alignment leaves them
    scale        the combination's own time scale, and the jumps of the centres' scales
    screening    what one centre says against the others
    weights      each centre's own noise, told from its differences with the others
    averaging    a weighted mean that does not step when a centre comes or goes
    summary      the tables

Arrays are shaped (centre, time, satellite), with NaN where a centre has no value.
"""
