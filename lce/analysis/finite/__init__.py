"""A model on a finite cluster, and its export to other programs."""
