"""This package finds what a cutoff on bosons changes, by following the true operators past it."""
