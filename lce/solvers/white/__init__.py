"""A cluster's contribution monomial by monomial, for white graphs."""
