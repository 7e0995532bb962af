"""A series exists only away from resonances and decays; this package searches for them."""
