"""What every back end is handed. The record types mirror the structs in ``include/records.h``.

That header says what each field means.
"""

from dataclasses import dataclass
from enum import IntEnum, IntFlag
from typing import Any

import numpy as np

#: The interpolating sinc takes this many samples from each side.
SINC_PAIRS = 4
#: Image times at which the migration operator is worked out. A GPU's warp has a lane for each.
KNOTS = 32
#: Recorded samples over which the operator is taken as linear.
CHUNK = 16
#: Low-passed copies of a trace, against operator aliasing.
MOST_BANDS = 4
#: Tables that a trace's rays are blended from, besides its main one.
MOST_BLENDS = 4
#: Distances at which a migration's legs are tabulated.
LEG_NODES = 128
#: Neighbouring traces that share one record of bounds. A GPU's warp has a lane for each.
BUNCH = 32

FLOAT_BYTES = 4
#: Padded rows start on lines of this size, which suit both vector loads and a GPU's memory.
_LINE_BYTES = 128
_LINE_FLOATS = _LINE_BYTES // FLOAT_BYTES


def _record(**fields: Any) -> np.dtype:
    return np.dtype(list(fields.items()))


SEGMENT = _record(
    thickness="f4",
    velocity="f4",
    horizontal="f4",
    slope="f4",
    gap="f4",
    linear="f4",
    square="f4",
    flat_r="f4",
    flat_q="f4",
)
LAYER = _record(down=SEGMENT, up=SEGMENT)
LEVEL = _record(layers_above="i4", anisotropic="i4", fastest="f4", last=LAYER)
AXIS = _record(bin="i4", start="f4", span="f4")
BLEND = _record(nodes_away="i4", weight="f4")
TRACE = _record(
    row=AXIS,
    column=AXIS,
    offset="f4",
    node="i4",
    weight="f4",
    lag="f4",
    gain="f4",
    plane="i4",
    place="i4",
    blends=(BLEND, MOST_BLENDS),
)
OUTCOME = _record(first_live="i4", landed="i4", missed="i4", unshared="i4")
WINDOW = _record(row="i4", column="i4", rows="i4", columns="i4")
FOOTPRINT = _record(
    shape="i4", rows="i4", columns="i4", row_size="f4", column_size="f4", height="f4", width="f4", radius="f4"
)
SINC = _record(even=("f4", SINC_PAIRS), odd=("f4", SINC_PAIRS), quadratic=("f4", SINC_PAIRS))
STACK_JOB = _record(
    rows="i4",
    columns="i4",
    planes="i4",
    samples="i4",
    input_samples="i4",
    pitch="i4",
    output_pitch="i4",
    moveout="i4",
    first_depth="f4",
    depth_step="f4",
    window=WINDOW,
    footprint=FOOTPRINT,
    sinc=SINC,
)

PAIR = _record(
    source_x="f4",
    source_y="f4",
    receiver_x="f4",
    receiver_y="f4",
    reach="f4",
    lag="f4",
    gain="f4",
    source_depth="f4",
    receiver_depth="f4",
    slot="i4",
)
BOUNDS = _record(west="f4", east="f4", south="f4", north="f4")
NEIGHBOUR = _record(place="i4", weight="f4")
POINT = _record(x="f4", y="f4", profile="i4", place="i4", others=(NEIGHBOUR, 2))
MIGRATION_JOB = _record(
    rows="i4",
    step="i4",
    samples="i4",
    pitch="i4",
    image_samples="i4",
    image_pitch="i4",
    input_samples="i4",
    bands="i4",
    taps="i4",
    taps_before="i4",
    dimensions="i4",
    depths="i4",
    down_scale="f4",
    up_scale="f4",
    start="f4",
    scale="f4",
    end_ramp="f4",
    dip_cosine="f4",
    dip_ramp="f4",
    least_slope="f4",
    stretch_ramp="f4",
    aperture="f4",
    aperture_ramp="f4",
    band_slopes=("f4", MOST_BANDS - 1),
    sinc=SINC,
)

CONDITION_JOB = _record(samples="i4", points="i4", reach="i4", passes_bias="i4", power="f4", scale="f4", largest="f4")
ONSET = _record(start="f4", muted="f4")
TURN = _record(cosine="f4", sine="f4")
MIRROR = _record(low="i4", high="i4", low_gain="f4", high_gain="f4", cross="f4")
FILTER_JOB = _record(
    kind="i4",
    samples="i4",
    outputs="i4",
    own="i4",
    points="i4",
    gap="i4",
    taps="i4",
    stretch="f4",
    lead="f4",
    largest="f4",
)
FREQUENCY_PAIR = _record(low="i4", high="i4", turn=TURN)
FAN_JOB = _record(frequencies="i4", passed="f4", ramp="f4")
PANEL = _record(first_trace="i4", traces="i4", first_turn="i4", wavenumbers="i4", slowness="f4")
PANEL_TRACE = _record(row="i4", weight="f4", gain="f4", delay="f4")

# Rows of the ray table at each offset node.
FRACTION = 0  # of the way from source to receiver at which the wave converts
SLACK = 1  # the most by which an interpolated fraction can be wrong
SHIFT = 2  # moveout, in samples

# Shapes of a footprint.
OWN_BIN = 0
DISC = 1
BOX = 2

#: ``first_live`` of a trace that holds a NaN or a sample beyond ``Samples.largest``.
UNUSABLE = -1
#: Far above any real amplitude, and far enough below float32's limit for sums to stay finite.
LARGEST_SAMPLE = 1e30


def ceil_div(count: int, size: int) -> int:
    """How many groups of ``size`` hold ``count`` things."""
    return (count + size - 1) // size


def padded_rows(*shape: int, spare: int = 16) -> np.ndarray:
    """float32 zeros whose rows start on 128-byte lines, with some to spare after each."""
    *outer, length = shape
    pitch = ceil_div(length + spare, _LINE_FLOATS) * _LINE_FLOATS
    size = int(np.prod(outer)) * pitch
    storage = np.zeros(size + _LINE_FLOATS, np.float32)
    bytes_to_next_line = (-storage.ctypes.data) % _LINE_BYTES
    start = bytes_to_next_line // FLOAT_BYTES
    return storage[start : start + size].reshape(*outer, pitch)


def share_of(count: int, share: tuple[int, int]) -> tuple[int, int]:
    """The start and end of the i-th of n parts."""
    part, parts = share
    return count * part // parts, count * (part + 1) // parts


class Encoding(IntFlag):
    """How the 32-bit words of a piece of traces are to be read."""

    NATIVE = 0
    SWAPPED = 1
    IBM = 2


@dataclass(frozen=True, eq=False)
class ConditionTables:
    """Everything about the band-pass, gain and AGC that is the same for all traces."""

    job: np.ndarray  # one CONDITION_JOB
    response: np.ndarray | None  # the band-pass's gain at each frequency of its transform, from 0 to Nyquist
    turns: np.ndarray  # TURN
    mirrors: np.ndarray  # MIRROR: the response, as the kernels apply it


@dataclass(frozen=True, eq=False)
class Conditioning:
    """What is still to be done to a piece of traces, once they are decoded."""

    tables: ConditionTables
    onsets: np.ndarray  # ONSET, one for each trace


class FilterKind(IntEnum):
    """``include/trace_filters.h`` says what each does."""

    SHAPE_WAVELET = 0
    DECONVOLVE = 1
    RESAMPLE = 2
    TO_SPECTRUM = 3
    SUBTRACT_SPECTRUM = 4
    AUTOCORRELATE = 5


@dataclass(frozen=True, eq=False)
class TraceFilter:
    """Everything about a filter that is the same for all traces."""

    job: np.ndarray  # one FILTER_JOB
    turns: np.ndarray  # TURN
    pairs: np.ndarray  # FREQUENCY_PAIR
    weights: np.ndarray  # float32


@dataclass(frozen=True, eq=False)
class Fan:
    """An f-k filter, and the panels of some traces."""

    job: np.ndarray  # one FAN_JOB
    panels: np.ndarray  # PANEL
    traces: np.ndarray  # PANEL_TRACE
    turns: np.ndarray  # TURN: tables of (wavenumbers, traces), which like panels share


@dataclass(frozen=True)
class Samples:
    """Undecoded samples: ``words`` is (traces, samples) of uint32, with contiguous rows.

    If ``rows`` is given, only those rows are traces, and the others are never read.
    """

    words: Any
    encoding: Encoding = Encoding.NATIVE
    rows: np.ndarray | None = None
    largest: float = LARGEST_SAMPLE
    conditioning: Conditioning | None = None

    @property
    def row_numbers(self) -> np.ndarray:
        """The row of ``words`` that holds each trace."""
        if self.rows is None:
            return np.arange(len(self.words), dtype=np.int32)
        return self.rows.astype(np.int32)


@dataclass(frozen=True)
class StackTables:
    """Everything about a stack that is the same for all traces."""

    job: np.ndarray  # one STACK_JOB
    layers: np.ndarray  # LAYER
    levels: np.ndarray  # LEVEL, one per output sample
    rays: np.ndarray  # (places x offset nodes, 3, pitch)
    mute: np.ndarray  # (places, pitch) the longest live offset at each output sample
    radii: np.ndarray  # (pitch,) the squared share radius at each output sample
    per_sample: bool  # trace a ray for every sample, and take no conversion point from the table

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the output: rows, columns, planes and samples."""
        job = self.job[0]
        window = job["window"]
        return int(window["rows"]), int(window["columns"]), int(job["planes"]), int(job["samples"])


@dataclass(frozen=True)
class MigrationTables:
    """Everything about a migration that is the same for all traces."""

    job: np.ndarray  # one MIGRATION_JOB
    taps: np.ndarray  # (taps, MOST_BANDS)
    points: np.ndarray  # POINT
    profiles: np.ndarray  # (velocity profiles, 5, KNOTS)
    moveout: np.ndarray | None  # (velocity profiles, pitch), or None to keep the gathers unstacked
    legs: np.ndarray  # (places, depths, LEG_NODES, 3, KNOTS), if the job has depths

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the output: a gather for each point, or a trace for each."""
        job = self.job[0]
        if self.moveout is None:
            return len(self.points), int(job["rows"]), int(job["image_samples"])
        return len(self.points), int(job["image_samples"])
