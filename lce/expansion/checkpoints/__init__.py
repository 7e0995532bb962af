"""What names a job's checkpoints, and how older ones are read."""
