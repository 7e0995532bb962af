"""Each module here computes one physical quantity, and has the public function for it."""
