"""Two particles on the infinite lattice, at one total momentum."""
