"""A commuting H0 is a sum of Pauli strings that can all be lowest at once."""
