"""The projective solver: Bloch's recursion on vectors."""
