"""This layer says how kernels are compiled and cached, and gives them their data types."""
