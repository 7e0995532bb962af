"""This is the geometry of a model: its lattice, neighbours and supercells, and its momenta."""
