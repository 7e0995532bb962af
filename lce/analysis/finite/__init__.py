"""A model is put on a finite cluster, for exact diagonalisation or for other programs."""
