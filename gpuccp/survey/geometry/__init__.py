"""Where sources and receivers are."""
