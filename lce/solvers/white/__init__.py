"""These modules find a cluster's contribution monomial by monomial, for white graphs."""
