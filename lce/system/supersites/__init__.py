"""This package groups the sites that H0 joins into supersites, and finds their levels."""
