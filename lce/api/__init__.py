"""These public functions compute no quantity: they give tables, listings, analyses and pictures."""
