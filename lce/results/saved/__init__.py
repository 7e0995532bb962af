"""A saved result is checked, and then read back as an object."""
