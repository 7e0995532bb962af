"""Tables of pcst coefficients."""
