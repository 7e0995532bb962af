"""The `lce` command: arguments and printing."""
