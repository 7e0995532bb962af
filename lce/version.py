"""Holds the version, which the build and every saved result read."""

__version__ = "0.2.0"
