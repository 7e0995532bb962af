"""Perturbation theory on power series of small matrices."""
