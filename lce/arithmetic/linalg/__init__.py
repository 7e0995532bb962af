"""This package multiplies, inverts and diagonalises matrices of scalars, exactly if it can."""
