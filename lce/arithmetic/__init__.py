"""Numbers: exact ones, balls, and their text. Knows nothing of physics."""
