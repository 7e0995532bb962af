"""What every quantity's function does before and after its expansion."""
