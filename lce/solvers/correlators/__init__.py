"""These modules correlate two probes in one cluster's perturbed vacuum."""
