"""This layer expands models whose couplings fall as a power of the distance."""
