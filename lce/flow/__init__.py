"""The flow equation of pcst, which gives its coefficients. Knows no model."""
