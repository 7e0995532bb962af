"""Subtraction, embedding and the Fourier transform; executors and checkpoints."""
