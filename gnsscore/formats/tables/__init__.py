"""Users' own tables, however they were typed or saved."""
