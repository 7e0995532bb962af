"""Exact numbers, residues and their reconstruction. Knows nothing of physics."""
