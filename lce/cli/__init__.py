"""The `lce` command reads its arguments, calls a public function and prints the result."""
