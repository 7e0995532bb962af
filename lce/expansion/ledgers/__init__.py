"""Subtraction and embedding, for each shape that a cluster's result can have."""
