"""Interactions of unbounded range: multigraphs and their lattice sums."""
