"""The kernels' source and the CuPy code that launches them. Not a public interface."""
