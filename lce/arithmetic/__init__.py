"""This layer holds lce's numbers: exact scalars, their residues modulo primes, and matrices."""
