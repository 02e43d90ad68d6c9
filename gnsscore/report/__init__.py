"""One self-contained HTML page of what a store holds.

`contents` reads the store, a module for each section turns that into figures and tables, `report` puts
the sections in order, and `page` renders them.
"""

__all__: list[str] = []
