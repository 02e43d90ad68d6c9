"""Bytes to datasets and back, one module for each format."""

from gnsscore.formats.merge import merge_products
from gnsscore.formats.reading import read_clocks, read_product
from gnsscore.formats.tables import read_table
from gnsscore.formats.writing import write_clocks, write_table

__all__ = ["merge_products", "read_clocks", "read_product", "read_table", "write_clocks", "write_table"]
