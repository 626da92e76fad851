"""Writing a survey as SEG-Y."""

from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from segyio import TraceField

from kernels_cuda.records import FLOAT_BYTES

from ..errors import GpuccpError, warn
from ..io.headers import DEAD_CODE, LIVE_CODE, count_skips, is_live
from ..io.output import PathLike, staged
from ..io.segy.headers import file_header
from ..io.segy.reader import PrestackFile
from ..io.segy.writer import AS_RECORDED, SegyWriter, TraceSorting, coordinate_scalar
from ..wording import by_count
from .flow import Flow
from .grid.fitting import has_file_in_feet
from .header_update import start_times, updated_headers
from .pieces import Piece, as_array
from .steps.conditioning import bad_samples_in

_PIECE_BYTES = 6 << 20
_MOST_TRACES = 4096  # in a piece, however short they are
_CENTIMETRES = 100  # in a metre


def write_survey(flow: Flow, path: PathLike, *, ibm: bool) -> None:
    """Every trace, in the survey's order."""
    if not len(flow):
        raise GpuccpError(f"{path}: the selection holds no traces to write. Select at least one.")
    with staged(path, flow.paths) as draft:
        output = _Output(flow, path, draft, ibm=ibm)
        for piece in _pieces(flow):
            data = piece.decoded()
            if ibm and not np.isfinite(data).all():
                raise GpuccpError(f"{path}: IBM floats cannot hold NaN or infinite samples. Write IEEE.")
            output.put(piece, data, as_array(piece.places))
        flow.require_unchanged()


def write_usable_traces(
    flow: Flow, path: PathLike, *, ibm: bool, progress: Callable[[int, int], None] | None = None
) -> Counter[str]:
    """In the order of the files. Returns how many were left out, by reason."""
    left_out: Counter[str] = Counter()
    written = 0
    with staged(path, flow.paths) as draft:
        output = _Output(flow, path, draft, ibm=ibm)
        for piece in _pieces(flow):
            headers = piece.headers()
            left_out += count_skips(headers)
            live = piece.only(np.flatnonzero(is_live(headers)))
            if len(live):
                usable, data = _without_bad_traces(flow, live)
                left_out += Counter({"with bad samples": len(live) - len(usable)})
                if len(usable):
                    output.put(usable, data, written + np.arange(len(usable)))
                    written += len(usable)
            if progress is not None:
                progress(written + left_out.total(), len(flow))
        if not written:
            raise GpuccpError(f"{flow.name}: no trace is left to write ({by_count(left_out)}). Check the flags.")
        flow.require_unchanged()
    return left_out


def _pieces(flow: Flow) -> Iterator[Piece]:
    return flow.pieces(min(_PIECE_BYTES // (FLOAT_BYTES * flow.samples), _MOST_TRACES))


def _without_bad_traces(flow: Flow, piece: Piece) -> tuple[Piece, np.ndarray]:
    """And their samples."""
    data = piece.decoded()
    is_usable = np.abs(data).max(axis=1) <= flow.largest_sample  # a NaN fails this too
    if is_usable.all():
        return piece, data
    if not flow.skip_bad:
        raise bad_samples_in(piece, np.flatnonzero(~is_usable), flow.largest_sample)
    return piece.only(np.flatnonzero(is_usable)), data[is_usable]


class _Output:
    """Traces from files keep their headers. Those from arrays are given some."""

    def __init__(self, flow: Flow, path: PathLike, draft: Path, *, ibm: bool) -> None:
        flow.require_sound()
        self._flow = flow
        self._in_feet = flow.is_on_disk and all(file.in_feet for file in flow.files)
        if has_file_in_feet(flow) and not self._in_feet:
            warn(f"{path}: is written in metres, but some of the survey is in feet.")
        first = flow.parts[0]
        if isinstance(first, PrestackFile):
            original, shot_traces = file_header(first.file), 1
        else:
            self._words = _header_words(flow)
            original, shot_traces = None, int(self._words[TraceField.TraceNumber].max())
        self._writer = SegyWriter(
            draft,
            "prestack traces",
            [f"{subject}: {text}" for subject, text in flow.notes.items()],
            flow.dt,
            flow.samples,
            ibm=ibm,
            ensembles=TraceSorting(AS_RECORDED, shot_traces),
            units="ft" if self._in_feet else "m",
            original=original,
        )

    def put(self, piece: Piece, data: np.ndarray, places: np.ndarray) -> None:
        """``places`` are where in the output its traces go."""
        if isinstance(piece.part, PrestackFile):
            headers = updated_headers(self._flow, piece, piece.part, in_feet=self._in_feet)
            for run in _consecutive_runs(places):
                self._writer.put_with_headers(int(places[run.start]), data[run], headers[run])
            return
        starts, in_survey = start_times(piece.headers()), as_array(piece.places)
        for run in _consecutive_runs(places):
            own_words = {byte: values[in_survey[run]] for byte, values in self._words.items()}
            self._writer.put(int(places[run.start]), data[run], starts[run], own_words)


def _consecutive_runs(places: np.ndarray) -> list[slice]:
    breaks = (np.flatnonzero(np.diff(places) != 1) + 1).tolist()
    return [slice(start, stop) for start, stop in zip([0, *breaks], [*breaks, len(places)], strict=True)]


def _header_words(flow: Flow) -> dict[int, np.ndarray]:
    sources, receivers = flow.column("source"), flow.column("receiver")
    divisor = coordinate_scalar(sources, receivers)
    is_new_shot = np.diff(sources, axis=0).any(axis=1)
    shots = np.concatenate([[0], np.cumsum(is_new_shot)])
    return {
        TraceField.FieldRecord: shots + 1,
        TraceField.TraceNumber: np.arange(len(flow)) - np.searchsorted(shots, shots) + 1,
        TraceField.TraceIdentificationCode: np.where(flow.column("skip"), DEAD_CODE, LIVE_CODE),
        TraceField.offset: np.hypot(*(receivers - sources).T),
        TraceField.SourceGroupScalar: np.full(len(flow), -divisor),
        TraceField.SourceX: sources[:, 0] * divisor,
        TraceField.SourceY: sources[:, 1] * divisor,
        TraceField.GroupX: receivers[:, 0] * divisor,
        TraceField.GroupY: receivers[:, 1] * divisor,
        **_elevation_words(flow),
    }


def _elevation_words(flow: Flow) -> dict[int, np.ndarray]:
    sources, receivers = flow.column("source_elevation"), flow.column("receiver_elevation")
    if not (sources.any() or receivers.any()):
        return {}
    return {
        TraceField.ReceiverGroupElevation: receivers.astype(float) * _CENTIMETRES,
        TraceField.SourceSurfaceElevation: sources.astype(float) * _CENTIMETRES,
        TraceField.ElevationScalar: np.full(len(flow), -_CENTIMETRES),
    }
