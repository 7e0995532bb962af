"""The engine, and its interfaces `Quantity` and `Decomposition`."""
