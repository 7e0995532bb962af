"""This layer does perturbation theory on one cluster."""
