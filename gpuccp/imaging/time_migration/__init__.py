"""Kirchhoff prestack time migration, by equivalent offset."""
