"""A small torus has the lattice's series until a graph wraps around it, so it can check them."""
