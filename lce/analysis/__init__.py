"""Extrapolation, plots and checks. Knows nothing of how series are made."""
