"""Traces of powers of H on one cluster: over its states, or as polynomials in its edges."""
