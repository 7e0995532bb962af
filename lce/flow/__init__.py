"""This package solves the flow equation of pcst for its model-independent coefficients."""
