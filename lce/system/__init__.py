"""This layer compiles a model into supersites, their levels, and the matrices between them."""
