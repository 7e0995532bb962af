"""This package does perturbation theory on power series of small matrices."""
