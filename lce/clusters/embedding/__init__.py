"""The ways to lay a cluster on the lattice."""
