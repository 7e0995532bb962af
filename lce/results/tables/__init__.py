"""The coefficients of pcst depend on no model, and are results of their own."""
