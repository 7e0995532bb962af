"""Linked clusters: enumeration, subclusters and embeddings. Knows nothing of operators."""
