"""One particle hops on the lattice; these results hold its amplitudes and its bands."""
