"""This package solves the problem of two quasi-particles: bound states, continua and spectra."""
