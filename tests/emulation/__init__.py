"""Runs the real CUDA entry points and launch code on the host. This is not a GPU."""
