"""How kernels are compiled and cached, and the types and intrinsics that they use."""
