"""The pcst++ flow equation and its coefficient tables. Knows nothing of lattices."""
