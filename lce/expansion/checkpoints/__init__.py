"""These modules name a job's checkpoints, and read the older kind."""
