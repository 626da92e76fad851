"""A search's outcome, added to the statics that the survey already had."""

from pathlib import Path

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import lsqr

from ...acquisition.flow import Flow
from ...acquisition.pieces import as_array
from ...acquisition.positions import CHUNK
from ...acquisition.steps.statics import Statics
from ...errors import warn
from .ends import KINDS, Ends, Kind, StationStatics
from .result import StaticsAnalysis, StationResults
from .search import Solution, Verdict

_NOTHING_FOUND = {
    Verdict.NIL: "the statics are already nil, as far as the data can tell.",
    Verdict.NO_SIGNAL: "no reflection can be followed from one receiver to the next, so there are no statics to find. "
    "Filter and mute the traces, and check the velocities, --polarity and --window.",
    Verdict.NOTHING_LIVE: "no trace is live in the window. Check the velocities, --window and --stretch-mute.",
}
_HEADER_ROUNDING = 0.001  # s


def analysis_of(flow: Flow, ends: Ends, solution: Solution, model_paths: tuple[Path, ...]) -> StaticsAnalysis:
    def results(kind: Kind) -> StationResults:
        stations = ends.stations[kind]
        owners = stations.owners
        residuals = solution.statics[kind][owners].round(6)
        totals = residuals + from_headers[kind][owners]
        for step in earlier:
            for table in step.tables or ():
                if table.kind == kind:
                    totals += step.sign * table.nearest(stations.listed)
        return StationResults(
            stations.listed, totals, residuals, solution.quality[kind][owners], ~solution.sure[kind][owners]
        )

    earlier = [step for step in flow.steps if isinstance(step, Statics)]
    header_sign = sum(step.sign for step in earlier if step.tables is None)
    from_headers = _shared_out(flow, ends, header_sign) if header_sign else ends.no_statics()
    found = solution.verdict is Verdict.FOUND
    return StaticsAnalysis(
        sources=results("source"),
        receivers=results("receiver"),
        found=found,
        has_signal=solution.verdict in (Verdict.FOUND, Verdict.NIL),
        summary=f"statics make the stack {solution.gain:.2f} times as powerful."
        if found
        else _NOTHING_FOUND[solution.verdict],
        gain=solution.gain,
        unresolved_wavelength=solution.wavelength,
        bin=solution.bin,
        _name=flow.name,
        _inputs=(*flow.paths, *model_paths),
    )


def _shared_out(flow: Flow, ends: Ends, sign: int) -> StationStatics:
    """Only the sum of a trace's two header statics is kept, so it is divided among the stations again."""
    stated = [piece.headers()["stated_static"][ends.in_use[as_array(piece.places)]] for piece in flow.pieces(CHUNK)]
    sums = sign * np.concatenate(stated).astype(float)
    sources, receivers = (ends.stations[kind] for kind in KINDS)
    columns = np.column_stack([sources.of_trace, len(sources) + receivers.of_trace]).ravel()
    shape = (len(sums), len(sources) + len(receivers))
    terms = csr_array((np.ones(len(columns)), columns, np.arange(0, len(columns) + 1, 2)), shape)
    values = lsqr(terms, sums, atol=1e-9, btol=1e-9)[0]
    misfit = np.abs(terms @ values - sums).max()
    if misfit > _HEADER_ROUNDING:
        warn(
            f"{flow.name}: the headers' statics differ among the traces of a station, by up to {misfit * 1e3:.0f} ms. "
            "A table of stations holds only their means."
        )
    return {
        "source": sources.filled_in(values[: len(sources)], sources.fold > 0),
        "receiver": receivers.filled_in(values[len(sources) :], receivers.fold > 0),
    }
