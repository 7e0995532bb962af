"""A model is read here as its author states it: files, expressions, lattices and terms."""
