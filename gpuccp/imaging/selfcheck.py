"""Comparing a back end's kernels with NumPy on a small survey."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from cpu_fallback.reference import NumpyBackend
from kernels_cuda.records import Encoding, Samples

from ..acquisition.grid import Grid
from ..acquisition.layout import longest_offset
from ..acquisition.parts import Arrays
from ..acquisition.survey import Survey
from ..compute.backends import Backend
from ..earth.conversion import Reflectors
from ..earth.velocity import VelocityModel
from ..execution.machine import Machine
from ..execution.run import execute
from ..formats.segy_writer import to_ibm
from .axis import TimeAxis
from .ccp import CcpPlan, CcpRules
from .ccsp import CcspPlan, CcspRules
from .footprint import Footprint

TOLERANCE = 2e-3
_LAYERS = VelocityModel([0, 90, 210], [1900, 1700, 2900], [650, 560, 1500])
_GRID = Grid((40, -60), (25, 40), (10, 15), 70)


class _IbmArrays(Arrays):
    def read(self, start: int, stop: int, rows: np.ndarray | None = None) -> Samples:
        words = to_ibm(super().read(start, stop).words.view(np.float32))
        return Samples(words.byteswap(), Encoding.IBM | Encoding.SWAPPED, rows)


def _survey(*, ibm: bool = False) -> Survey:
    random = np.random.default_rng(0)
    data = np.sin(0.5 * np.arange(150) + random.uniform(0, 7, (48, 1)))
    survey = Survey(data, *random.uniform(0, 300, (2, 48, 2)), dt=0.004)
    if ibm:
        survey._parts[0].__class__ = _IbmArrays
    return survey


def _rays(backend: Backend) -> np.ndarray:
    reflectors = Reflectors.under_layers(_LAYERS, np.linspace(5, 600, 40))
    return np.array(backend.trace_rays(reflectors.layers, reflectors.levels, np.linspace(0, 900, 21, dtype="f4")))


def _stack(rules: CcpRules, *, ibm: bool = False) -> Callable[[Backend], np.ndarray]:
    def run(backend: Backend) -> np.ndarray:
        survey = _survey(ibm=ibm)
        plan = CcpPlan(rules, _GRID, TimeAxis.of(survey), longest_offset(survey))
        return np.array(execute(survey, plan, Machine(backend))[:2])

    return run


def _scatter(*, keep: bool) -> Callable[[Backend], np.ndarray]:
    def run(backend: Backend) -> np.ndarray:
        survey, points = _survey(), np.array([[100.0, 150.0], [250.0, 40.0]])
        plan = CcspPlan(survey, CcspRules(aperture=200, antialias=20), points, [_LAYERS], keep=keep)
        values = execute(survey, plan, Machine(backend))[0]
        return values / np.abs(values).max()

    return run


_RULES = CcpRules(_LAYERS)
_CHECKS = {
    "stack by blocks, layers, IBM floats": _stack(_RULES, ibm=True),
    "stack by blocks, one layer": _stack(CcpRules(VelocityModel.constant(2400, 1100), nmo="none")),
    "stack by samples": _stack(replace(_RULES, method="samples")),
    "stack with bin sharing": _stack(replace(_RULES, footprint=Footprint([(0, 40), (0.6, 27)]))),
    "stack with overlapping bins": _stack(replace(_RULES, footprint=Footprint(bin_width=55))),
    "ray tracing": _rays,
    "CCSP gathers": _scatter(keep=True),
    "migration": _scatter(keep=False),
}


def compare(backend: Backend) -> Iterator[tuple[str, str | None]]:
    """Each check's name, and what is wrong if anything is."""
    for name, run in _CHECKS.items():
        try:
            values, expected = run(backend), run(NumpyBackend())
            wrong = int(np.count_nonzero(~(np.abs(values - expected) <= TOLERANCE)))
            # A sample within rounding of an edge may land on either side, and show in a few values.
            yield name, f"{wrong} values differ from NumPy's" if wrong > 16 else None
        except Exception as error:  # a broken driver can raise anything
            yield name, str(error).strip()[:300] or type(error).__name__


def quick_fault(backend: Backend) -> str | None:
    """The first check alone, which runs every kernel of a stack."""
    return next(compare(backend))[1]
