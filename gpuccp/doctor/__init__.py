"""Checking a back end's kernels against NumPy's. The imaging calls on it before it trusts a GPU."""
