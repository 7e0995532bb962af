"""Fits of a model's parameters to measured data."""
