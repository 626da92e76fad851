"""Prestack surveys: their traces, their geometry, and what is done to them on the way in."""
