"""Curves against the temperature, from series in beta."""
