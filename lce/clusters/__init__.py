"""This layer finds the linked clusters of a lattice, names them, and counts their embeddings."""
