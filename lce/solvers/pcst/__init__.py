"""The pcst solver: sums of words in the operators T."""
