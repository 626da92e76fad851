"""What a user says of an equivalent-offset migration, and how each thing that is left open is decided."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from kernels_cuda.records import MOST_BANDS

from ... import defaults
from ...defaults import Polarity, Rays
from ...earth.lateral import Earth
from ...earth.nmo import require_stretch
from ...errors import GpuccpError, require_choice, require_lengths, require_positive
from ...io.headers import is_live
from ...signal.sinc import SINC_BAND
from ...signal.spectrum import BandEdges, band_edges
from ...survey.flow import Flow
from ...survey.geometry.positions import HEADER_CHUNK
from ...survey.geometry.spread import position_hash
from ...survey.geometry.summary import Geometry
from ...survey.pieces import Piece
from ...wording import significant
from ..time_axis import TimeAxis

TAPER = 0.2  # the share of the aperture, the dip limit and the stretch limit over which each fades
MOST_OFFSETS = 20_000

_FEWEST_SAMPLES = 128  # in a gather: with fewer, a chunk would be too much of the record to take as linear
_SAMPLED_TRACES = 64  # whose spectrum stands for the survey's
_SHALLOW = 0.15  # of the record: the slow rock above this is mostly muted, and must not set the sampling
_OFFSETS_A_PERIOD = 3  # at grazing incidence
#: White noise fills any band, and must not ask for finer offsets than signal could: this many Hz, or cycles.
_HIGHEST_SIGNAL, _MOST_CYCLES = 80, 250
#: Each band's corner over the next one's. Wider apart, the steps would show; closer, they would span too little.
_BAND_RATIOS = 0.5, 0.75
_USUAL_PEAK = 0.45  # of the highest frequency, as in a Ricker wavelet
_ON_A_LINE = 0.15  # of a Fresnel zone: midpoints that scatter less than this act as a line

_LEAST_DIP = 0.01  # degrees: a narrower cone takes in no neighbouring trace
_WIDEST_CLASS = 1000  # times the longest offset: a round number for "all in one" is fine
_FARTHEST_OVER_NYQUIST = 100  # a round number for "all of them" is fine; beyond this the unit is wrong


@dataclass(frozen=True, kw_only=True)
class CcspRules:
    """How traces are spread over image points. What is None is chosen from the data."""

    aperture: float | None = None
    max_dip: float = defaults.MAX_DIP
    stretch_mute: float = defaults.STRETCH_MUTE
    offset_bin: float | None = None
    antialias: float | None = None
    dimensions: Literal[2, 3] | None = None
    polarity: Polarity = defaults.POLARITY
    rays: Rays = defaults.RAYS
    rho: bool = True
    tapers_end: bool = False  # of each record, which would otherwise migrate into smiles
    max_offset: float | None = None
    max_frequency: float | None = None

    def __post_init__(self) -> None:
        for name in ("aperture", "offset_bin", "max_offset", "max_frequency"):
            if (value := getattr(self, name)) is not None:
                require_positive(name, value)
        if not 0 < self.max_dip <= 90:
            raise GpuccpError(f"max_dip must be over 0 and at most 90 degrees, not {self.max_dip:g}.")
        if self.antialias is not None and not 0 <= self.antialias < np.inf:
            raise GpuccpError(f"antialias is a trace spacing in metres, or 0 for none; not {self.antialias:g}.")
        if self.dimensions not in (None, 2, 3):
            raise GpuccpError(f"dimensions must be 2 or 3, not {self.dimensions}.")
        require_stretch(self.stretch_mute)
        require_choice("polarity", self.polarity, Polarity)
        require_choice("rays", self.rays, Rays)

    @property
    def stretch_slopes(self) -> np.ndarray:
        """The slope dt/dt0 at which the stretch mute is complete, and that at which its taper starts."""
        return 1 / (1 + self.stretch_mute / 100 * np.array([1, 1 - TAPER]))


@dataclass(frozen=True)
class Sampling:
    """How finely the gathers are formed."""

    highest: float  # the data's highest frequency, Hz
    step: int  # image samples from one gather sample to the next
    dt: float  # s
    offset_bin: float  # m
    peak: float  # the frequency at which the data are strongest, Hz


@dataclass(frozen=True, eq=False)
class Bands:
    """The low-passed copies of each trace that keep the operator from aliasing."""

    spacing: float  # the trace spacing that is protected, m
    count: int  # with the copy that is not low-passed
    corners: np.ndarray  # Hz, falling
    ratio: float  # of each corner to the one before


def recorded_band(flow: Flow) -> BandEdges:
    """From a few live traces: the same ones in any trace order."""
    chosen: list[tuple[int, Piece]] = []
    for piece in flow.pieces(HEADER_CHUNK):
        headers = piece.headers()
        live = np.flatnonzero(is_live(headers))
        hashes = position_hash(headers["source"][live] + np.pi * headers["receiver"][live])
        chosen += [(int(hashes[n]), piece.only(live[n : n + 1])) for n in np.argsort(hashes)[:_SAMPLED_TRACES]]
        chosen = sorted(chosen, key=lambda entry: entry[0])[:_SAMPLED_TRACES]
    with np.errstate(invalid="ignore"):
        data = np.concatenate([piece.decoded() for _, piece in chosen]).astype(float)
    return band_edges(data[(np.abs(data) <= flow.largest_sample).all(axis=1)], flow.dt)


def choose_band(flow: Flow, rules: CcspRules) -> BandEdges:
    if rules.max_frequency is None:
        return recorded_band(flow.whole)
    return BandEdges(rules.max_frequency, rules.max_frequency, _USUAL_PEAK * rules.max_frequency)


def signal_frequency(axis: TimeAxis, highest: float) -> float:
    """The highest that can be signal."""
    return min(highest, max(_HIGHEST_SIGNAL, _MOST_CYCLES / axis.last))


def slowest_velocity(semblance: np.ndarray, knots: np.ndarray, top: float) -> float:
    """That of the steepest hyperbolas that matter. ``semblance`` is (places, knots)."""
    return semblance[:, knots >= top + _SHALLOW * (knots[-1] - top)].min()


def choose_sampling(rules: CcspRules, axis: TimeAxis, band: BandEdges, slowest: float, *, keep: bool) -> Sampling:
    step = 1 if keep else _decimation(axis, band.faintest)
    offset_bin = rules.offset_bin
    if offset_bin is None:
        offset_bin = _fit_for_headers(float(slowest / (_OFFSETS_A_PERIOD * signal_frequency(axis, band.highest))))
    return Sampling(band.highest, step, step * axis.dt, offset_bin, band.peak)


def _decimation(axis: TimeAxis, faintest: float) -> int:
    """Oversampled data lose nothing in gathers that are just fine enough for the interpolator."""
    coarsest = max(axis.samples // _FEWEST_SAMPLES, 1)
    return int(np.clip(SINC_BAND / (2 * axis.dt * faintest), 1, coarsest))


def _fit_for_headers(offset_bin: float) -> float:
    """The offset word holds whole metres. A laboratory model's bin keeps one digit."""
    return float(np.floor(offset_bin)) if offset_bin >= 1 else significant(offset_bin, 1)


def choose_bands(rules: CcspRules, geometry: Geometry, slowest: float, highest: float) -> Bands:
    """The operator aliases above 1 / (2 slope spacing). The corners reach down to that of its steepest part."""
    spacing = geometry.spread.interval_or(0.0) / 2 if rules.antialias is None else rules.antialias
    lowest = slowest / (4 * np.sin(np.radians(rules.max_dip)) * spacing + 1e-9)
    filtered = MOST_BANDS - 1
    ratio = np.clip((lowest / highest) ** (1 / filtered), *_BAND_RATIOS)
    last_corner = min(lowest, highest * _BAND_RATIOS[1] ** filtered)
    corners = last_corner / ratio ** np.arange(filtered - 1, -1, -1)
    return Bands(spacing, MOST_BANDS if lowest < highest else 1, corners, ratio)


def choose_dimensions(rules: CcspRules, geometry: Geometry, velocity: float, cycles_time: float) -> int:
    """``cycles_time`` is the record's length over the highest frequency, which sets the Fresnel zone."""
    if rules.dimensions is not None:
        return rules.dimensions
    fresnel = velocity / 2 * np.sqrt(cycles_time)
    _, across = geometry.midpoints.scatter
    return 2 if across < _ON_A_LINE * fresnel else 3


def cell_size(flow: Flow, dimensions: int) -> float:
    """The length or area that each trace stands for, if its midpoints are spread evenly."""
    geometry = flow.whole.geometry
    sides = np.sqrt(12) * geometry.midpoints.scatter  # those of an even spread with this scatter
    sides = np.maximum(sides, geometry.spread.interval_or(1.0))
    return float(sides[: dimensions - 1].prod()) / flow.geometry.traces


def require_in_scale(rules: CcspRules, flow: Flow, earth: Earth, *, by_offset_class: bool = False) -> None:
    require_lengths(aperture=rules.aperture)
    if rules.max_dip < _LEAST_DIP:
        raise GpuccpError(f"`max_dip={rules.max_dip:g}` leaves nothing to sum. Give it in degrees, such as 30.")
    axis = TimeAxis.of(flow)
    duration = max(axis.last, axis.samples * axis.dt)
    if rules.max_frequency is not None:
        _require_frequency(rules.max_frequency, duration, axis.dt)

    # An event's hyperbola leaves the record at the offset V T. A longer step than that holds all of it.
    velocity = max(float((2 / one.slowness).max()) for one in earth.columns)
    longest = velocity * duration
    if by_offset_class:
        longest = max(longest, _WIDEST_CLASS * flow.whole.geometry.offsets.high)
    for name, length in (("offset_bin", rules.offset_bin), ("antialias", rules.antialias)):
        if length is not None and length > longest:
            raise GpuccpError(
                f"`{name}` {length:g} m is too coarse for a record of {duration:g} s. "
                f"Give far less than {longest:.4g} m, or leave it out."
            )
    if rules.offset_bin is not None and rules.offset_bin < longest / MOST_OFFSETS**2:
        raise GpuccpError(f"An offset interval of {rules.offset_bin:g} m is far too fine. Use a larger `offset_bin`.")


def _require_frequency(frequency: float, duration: float, dt: float) -> None:
    lowest, nyquist = 1 / duration, 1 / (2 * dt)
    if not lowest <= frequency <= _FARTHEST_OVER_NYQUIST * nyquist:
        raise GpuccpError(
            f"`max_frequency={frequency:g}` Hz is outside what the record can hold, {lowest:.3g} to {nyquist:.4g} Hz. "
            "Give the signal's highest frequency in Hz, or leave it out."
        )
