"""What SciPy takes of the memory, in the analyses that load it."""

SCIPY_BYTES = 45_000_000  # its filters, transforms and solvers, once loaded
_LEAST_BUDGET = 10_000_000  # the least --memory leaves nothing beside SciPy, but the work must still go on


def budget_beside_scipy(budget: int) -> int:
    """The bytes that are left for the work."""
    return max(budget - SCIPY_BYTES, _LEAST_BUDGET)
