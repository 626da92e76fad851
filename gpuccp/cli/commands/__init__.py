"""The commands. Each parses its flags, calls the public function of its name, and prints the result."""
