"""Whether a series exists: searches for resonances, decays and lower states."""
