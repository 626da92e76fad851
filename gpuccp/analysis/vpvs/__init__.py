"""Vp/Vs from reciprocal offset-vector tiles."""
