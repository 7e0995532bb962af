"""Padé approximants, critical points and exponents."""
