"""These modules find the ways to lay a cluster on the lattice."""
