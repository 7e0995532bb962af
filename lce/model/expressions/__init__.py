"""From the text of an expression to numbers and operators."""
