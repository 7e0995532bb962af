"""This package reads charges, multiplets and parities off the matrices of V."""
