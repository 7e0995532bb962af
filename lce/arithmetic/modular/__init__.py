"""Computing in residues or floats, and recovering exact results from residues."""
