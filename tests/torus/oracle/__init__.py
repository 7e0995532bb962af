"""Perturbation theory in floats on a small torus. It must import nothing from lce.

description: a model as products of one-site matrices; its Lindbladian and its larger cells
geometry: tori, their momenta, and the smallest on which nothing wraps
basis: the model's terms on a torus, between the levels of its supersites
space: the product states that an order can reach, and sparse matrices on them
theory: Bloch's perturbation theory
correlations: structure factors and susceptibilities
"""
