"""The lowest order at which a cluster can contribute."""
