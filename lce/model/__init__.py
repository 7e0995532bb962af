"""From a model file to supersites, levels and the matrices of the perturbation."""
