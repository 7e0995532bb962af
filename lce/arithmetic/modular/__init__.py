"""Exact coefficients are computed modulo several primes, and then recovered from the residues."""
