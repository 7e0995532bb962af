"""This layer knows the machine: its limits, its workers, the progress display and checkpoints."""
