"""Compiles a model with [disorder]: its kinds of draw, and what each outcome makes of a cluster."""
