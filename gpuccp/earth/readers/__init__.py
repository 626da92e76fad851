"""Velocity models from tables, well logs and SEG-Y volumes."""
