"""The ``cpu`` and ``numpy`` back ends. Not a public interface."""
