"""From one cluster to its effective operator. Knows nothing of the infinite lattice."""
