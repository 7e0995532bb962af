"""Which sites form a supersite, and its levels."""
