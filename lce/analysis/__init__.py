"""Finished series are extrapolated, drawn and checked here, however they were made."""
