"""This layer builds the particles' effective operator, in real space and at a momentum."""
