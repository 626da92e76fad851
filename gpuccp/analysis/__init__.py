"""Measurements made on data or geometry, as opposed to images."""
