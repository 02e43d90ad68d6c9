"""One self-contained HTML page of what a store holds.

`contents` reads the store, a module for each section turns that into figures and tables, and `report` puts
the sections in order. `figures`, `page` and `words` are the kit that they, and other pages, are made with.
"""

__all__: list[str] = []
