"""The kinds of H0: `reference` states the interface, and three modules implement it."""
