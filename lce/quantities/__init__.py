"""A module for each quantity: what is computed on a cluster, and its public function."""
