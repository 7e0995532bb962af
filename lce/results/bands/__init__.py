"""The results for one particle: hoppings, and the bands at a momentum."""
