"""Where products are published, and how they are fetched."""
