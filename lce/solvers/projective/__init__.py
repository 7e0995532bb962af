"""The projective solver runs Bloch's recursion on vectors."""
