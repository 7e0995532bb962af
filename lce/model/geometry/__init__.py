"""Lattices, their neighbours and supercells, and momenta."""
