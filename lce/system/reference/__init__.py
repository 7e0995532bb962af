"""Each kind of H0 is a reference: one module states the interface, and three implement it."""
