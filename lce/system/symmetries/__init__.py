"""Charges, multiplets and parities, read off the matrices of V."""
