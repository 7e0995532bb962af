"""The low states of H0: single particles, pairs and droplets."""
