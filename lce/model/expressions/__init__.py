"""The text of an expression, such as "J * Sx[0] * Sx[1]", becomes a number or an operator."""
