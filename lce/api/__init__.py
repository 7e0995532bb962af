"""The public functions that are no quantity: tables, listings, analyses and pictures."""
