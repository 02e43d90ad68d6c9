"""Bytes to datasets and back, one module for each format."""

from gnsscore.formats.navigation.broadcast import broadcast_clocks
from gnsscore.formats.navigation.ephemeris_writer import write_ephemerides
from gnsscore.formats.navigation.rinex import read_navigation
from gnsscore.formats.products.merge import merge_products
from gnsscore.formats.reading import read_clocks, read_product
from gnsscore.formats.tables.reading import read_table
from gnsscore.formats.writing import write_clocks, write_table

__all__ = [
    "broadcast_clocks",
    "merge_products",
    "read_clocks",
    "read_navigation",
    "read_product",
    "read_table",
    "write_clocks",
    "write_ephemerides",
    "write_table",
]
