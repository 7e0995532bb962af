"""Correlations of two probes in the perturbed vacuum."""
