"""Results, lattices and graphs are drawn here with matplotlib."""
