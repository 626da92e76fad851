"""Estimating the source's wavelet."""
