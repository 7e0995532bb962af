"""This layer takes the steps that every public function shares, from its options to its notes."""
