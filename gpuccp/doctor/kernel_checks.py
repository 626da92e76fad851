"""Comparing a back end's kernels with NumPy on a small survey."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from kernels_cuda.records import Encoding, Samples

from ..compute.arrays import to_host
from ..earth.layers import Column
from ..earth.reflectors import Reflectors
from ..earth.station_depths import StationDepths, SurveyModel
from ..execution.backends import Backend, named_backend
from ..execution.executor import execute
from ..execution.machine import Machine
from ..imaging.ccp.bin_sharing import BinShape
from ..imaging.ccp.plan import CcpPlan
from ..imaging.ccp.rules import CcpRules
from ..imaging.time_axis import TimeAxis
from ..imaging.time_migration.image_points import ImagePoints
from ..imaging.time_migration.plan import CcspPlan
from ..imaging.time_migration.rules import CcspRules
from ..io.segy.writer import to_ibm
from ..io.signature import Wavelet
from ..survey.flow import Flow
from ..survey.grid.bins import Grid
from ..survey.pieces import Piece, Step
from ..survey.steps.conditioning import Conditioner, Corners, Mute
from ..survey.steps.processing import ProcessingRequest
from ..survey.survey import Survey, flow_of

TOLERANCE = 2e-3
#: A sample within rounding of an edge may land on either side, and show in so many values.
_ON_EDGES = 16
_COLUMN = Column(*np.array([[0, 90, 210], [1900, 1700, 2900], [650, 560, 1500]], float))
_LAYERS = SurveyModel.of_column(_COLUMN)
_ONE_LAYER = SurveyModel.of_column(Column(*np.array([[0], [2400], [1100]], float)))
_SHALE = replace(_COLUMN, thomsen=np.array([[0, 0.1, 0.15], [0, 0.06, 0.1]]))
_HILLS = SurveyModel(_SHALE, StationDepths(0, 40, (0, 40)), StationDepths(0, 40, (0, 40)), datum=40)
_GRID = Grid((40, -60), (25, 40), (10, 15), 70)


class _AsIbm(Step):
    """The samples as they would lie in a big-endian file of IBM floats."""

    def samples(self, piece: Piece) -> Samples:
        return Samples(to_ibm(piece.decoded()).byteswap(), Encoding.IBM | Encoding.SWAPPED)


def _flow(*steps: Step) -> Flow:
    random = np.random.default_rng(0)
    data = np.sin(0.5 * np.arange(150) + random.uniform(0, 7, (48, 1)))
    ends, (source_heights, receiver_heights) = random.uniform(0, 300, (2, 48, 2)), random.uniform(0, 40, (2, 48))
    survey = Survey(data, *ends, dt=0.004, source_elevations=source_heights, receiver_elevations=receiver_heights)
    return replace(flow_of(survey), steps=steps)


def _rays(backend: Backend) -> np.ndarray:
    reflectors = Reflectors.under_layers(_SHALE, np.linspace(5, 600, 40))
    return np.array(backend.trace_rays(reflectors.layers, reflectors.levels, np.linspace(0, 900, 21, dtype="f4")))


def _stack(rules: CcpRules, *steps: Step) -> Callable[[Backend], np.ndarray]:
    def run(backend: Backend) -> np.ndarray:
        flow = _flow(*steps)
        plan = CcpPlan(rules, _GRID, TimeAxis.of(flow), flow.geometry.offsets.high)
        outcome = execute(flow, plan, Machine(backend))
        return np.array([outcome.data, outcome.fold])

    return run


def _migration(survey_model: SurveyModel, *, keep: bool) -> Callable[[Backend], np.ndarray]:
    def run(backend: Backend) -> np.ndarray:
        flow, points = _flow(), ImagePoints(places=np.array([[100.0, 150.0], [250.0, 40.0]]))
        plan = CcspPlan(flow, CcspRules(aperture=200, antialias=20), points, survey_model, keep=keep)
        values = execute(flow, plan, Machine(backend)).data
        return values / np.abs(values).max()

    return run


def _on(backend: Backend, flow: Flow) -> Piece:
    return replace(next(flow.pieces(len(flow))), job_processor=backend.processor)


def _processing(**steps: Any) -> Callable[[Backend], np.ndarray]:
    """Of one shot, with a slow wave that fades with offset."""

    def run(backend: Backend) -> np.ndarray:
        offsets = 20.0 + 5 * np.arange(12)
        late = 0.004 * np.arange(100) - offsets[:, None] / 300
        data = np.random.default_rng(0).normal(0, 0.2, late.shape) + np.cos(80 * late) * np.exp(-((late / 0.05) ** 2))
        flow = ProcessingRequest(**steps).applied(flow_of(Survey(data, np.zeros(12), offsets, dt=0.004)))
        return _on(backend, flow).decoded()

    return run


def _sum_of_components(backend: Backend) -> np.ndarray:
    one, other = (_on(backend, _flow(*steps)).samples() for steps in ((), (_AsIbm(),)))
    weights = np.random.default_rng(0).normal(size=(len(one.row_numbers), 2)).astype(np.float32)
    other.words[::4] = 0  # silent sensors
    return to_host(backend.processor.combined(one, other, weights))


_TIMES = np.linspace(0, 0.1, 51)
_RULES = CcpRules(_LAYERS)
_CONDITIONING = Conditioner(
    150, 0.004, 1e9, Corners(4, 12, 30, 50), gain_power=1.5, agc=0.2, mute=Mute((0, 400), (0.02, 0.2))
)
_CHECKS = {
    "stack by blocks, layers, IBM floats": _stack(_RULES, _AsIbm()),
    "stack by blocks, one layer": _stack(CcpRules(_ONE_LAYER, nmo="none")),
    "stack by samples": _stack(replace(_RULES, method="samples")),
    "stack with bin sharing": _stack(replace(_RULES, footprint=BinShape([(0, 40), (0.6, 27)]))),
    "stack with overlapping bins": _stack(replace(_RULES, footprint=BinShape(bin_width=55))),
    "stack from hills, over shale": _stack(CcpRules(_HILLS)),
    "stack with filter, gain, AGC and mute": _stack(_RULES, _CONDITIONING),
    "resampling and zero phase": _processing(
        resample=0.005, signature=Wavelet("a ring", (), _TIMES, np.sin(150 * _TIMES) * np.exp(-50 * _TIMES))
    ),
    "deconvolution": _processing(decon=(0.012, 0.04)),
    "f-k filter": _processing(fk=(500, 1000)),
    "P-Z sum": _sum_of_components,
    "ray tracing": _rays,
    "CCSP gathers": _migration(_LAYERS, keep=True),
    "migration, one layer": _migration(_ONE_LAYER, keep=False),
    "migration from hills, over shale": _migration(_HILLS, keep=False),
}


def compare_with_numpy(backend: Backend) -> Iterator[tuple[str, str | None]]:
    """Each check's name, and what is wrong if anything is."""
    for name, run in _CHECKS.items():
        try:
            values, expected = run(backend), run(named_backend("numpy"))
            wrong = int(np.count_nonzero(~(np.abs(values - expected) <= TOLERANCE)))
            yield name, f"{wrong} values differ from NumPy's" if wrong > _ON_EDGES else None
        except Exception as error:  # a broken driver can raise anything
            yield name, str(error).strip()[:300] or type(error).__name__
