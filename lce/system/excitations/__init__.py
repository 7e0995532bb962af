"""This package lists the excited states of H0: single particles, pairs and bound droplets."""
