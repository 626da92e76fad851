"""Velocity analysis by semblance."""
