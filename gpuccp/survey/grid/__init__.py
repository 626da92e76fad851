"""The grid of bins."""
