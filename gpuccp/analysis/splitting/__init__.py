"""Measuring shear-wave splitting."""
