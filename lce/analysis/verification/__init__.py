"""Series against exact diagonalisation of a small torus."""
