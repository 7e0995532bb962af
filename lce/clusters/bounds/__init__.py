"""These modules bound from below the order at which a cluster can first contribute."""
