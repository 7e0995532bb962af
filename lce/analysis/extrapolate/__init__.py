"""Padé approximants continue a series to its critical point, and give the exponent there."""
