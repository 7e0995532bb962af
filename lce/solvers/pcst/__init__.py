"""The pcst solver sums words in the operators T, with coefficients that no model changes."""
