"""What a store holds, as pages.

`contents` reads the store, `sections` turn that into figures and tables, and `report` puts them in order.
`page` is the kit that all pages are made with.
"""

__all__: list[str] = []
