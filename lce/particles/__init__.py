"""The effective operator of particles on the lattice, in real space and at a momentum."""
