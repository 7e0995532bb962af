"""These modules list a cluster's states, the moves among them, and their energies."""
