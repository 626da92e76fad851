"""Velocity models, and the rays through them."""
