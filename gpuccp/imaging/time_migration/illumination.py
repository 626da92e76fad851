"""What a flat reflector of unit amplitude would migrate to, under a survey's real coverage.

By stationary phase, a trace adds to a flat reflector's image about its conversion point, in proportion to the
operator's weight over the root of its curvature there. Those shares are summed on a coarse map at each of a few
times, and spread over the Fresnel zone as the data's own wavelet would spread them.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...compute.arrays import in_blocks, namespace, on_device
from ...compute.budget import Budget
from ...earth.rays import cross_layer, fastest_crossed, intercept_delay, vertical_slowness
from ...earth.station_depths import HeaderPositions
from ...execution.report import first_live_samples, has_data, with_statuses
from ...io.headers import is_live
from ...io.output import PathLike
from ...io.scratch import ScratchArray
from ...signal.interpolation import lattice_corners
from ...survey.flow import Flow
from ...survey.grid.bins import Grid, bin_positions, unit_vectors
from .plan import CcspPlan
from .traveltime_tables import extended_layers

_FAN = np.concatenate([np.tan(np.radians(np.linspace(0.01, 80, 60))), np.geomspace(6, 1e3, 12)])
_OFFSET_NODES = 512  # evenly spaced in the square root of offset
_PIECE = 4096  # traces, so that their arrays stay in the cache
_CELLS_A_ZONE = 4  # across the radius of the Fresnel zone, a third of the way down
_PADDING = 3  # of the deepest Fresnel radii around the survey
_MOST_CELLS = 1 << 20  # in one map
_CELL_BYTES = 16  # for each time, with the working copies
_HIGHEST_PEAK = 60.0  # Hz. White noise has no peak, and must not shrink the zone to nothing.
_FINEST_RIPPLE = 60  # as a squared wavenumber: finer ones would need a wider operator than the dip limit leaves
_NEARBY = 0.4  # of the Fresnel radius: the blur that turns conversion points into a local fold

#: Shares of the full coverage. Below the first there are only smiles and noise, and nothing is lifted.
_UNTRUSTED, _TRUSTED = 0.1, 0.25
_FAINTEST = 0.12  # of the full response: nothing is lifted by more than one over this
_FULL = 0.9  # the quantile that stands for full coverage, among the cells that have a tenth of the most
_LEAST_FULL = 0.3  # of the best time's: above that, all is muted but a few short offsets
_BLOCK = 1 << 18  # samples


class _Shares(NamedTuple):
    """For a flat reflector at each time. All but the last are (offset nodes, times)."""

    amplitude: np.ndarray  # times the length or area that it is spread over
    fraction: np.ndarray
    arrival: np.ndarray  # in samples of the image's axis
    curvature: np.ndarray  # of the operator at its apex, s/m^2


def _shares(plan: CcspPlan, times: np.ndarray, offsets: np.ndarray) -> _Shares:
    column, half_dimensions = plan.survey_model.middle, (plan.dimensions - 1) / 2
    depths, layers = extended_layers(column, times, plan.extension)
    legs, tangent = (column.down, column.up), _FAN[:, None]
    segments = [
        [leg.segment_in(n, part) for n, part in enumerate(leg.thicknesses(depths, last=layers))] for leg in legs
    ]
    fastest = fastest_crossed([*segments[0], *segments[1]])
    p, p_rate = tangent / np.sqrt(1 + tangent**2) / fastest, (1 + tangent**2) ** -1.5 / fastest
    distances, along, across, delay = [], 0.0, 0.0, 0.0
    for own in segments:
        crossings = [cross_layer(segment, fastest, tangent) for segment in own]
        distances.append(tangent * sum(crossing.reach for crossing in crossings))
        along += p_rate / np.abs(sum(crossing.growth for crossing in crossings))
        across += p / np.abs(distances[-1])
        delay += p * distances[-1] + sum(map(intercept_delay, own, crossings, [tangent] * len(own)))

    slope = sum(vertical_slowness(leg.segment_in(layers), p) for leg in legs) / sum(
        1 / leg.velocity[layers] for leg in legs
    )
    muted, whole = plan.rules.stretch_slopes
    stretch_taper = np.clip((slope - muted) / max(whole - muted, 1e-6), 0, 1)
    time = times + delay
    weight = plan.cell * times / time * (4 / (plan.gather_velocity(times) ** 2 * time)) ** half_dimensions
    amplitude = stretch_taper * weight / np.sqrt(along * across if plan.dimensions == 3 else along)
    amplitude[:, depths <= column.shallowest_conversion] = 0

    reached = np.maximum.accumulate(distances[0] + distances[1])

    def by_offset(values: np.ndarray, beyond: float | None = None) -> np.ndarray:
        columns = [np.interp(offsets, x, y, right=beyond) for x, y in zip(reached.T, values.T, strict=True)]
        return np.column_stack(columns).astype(np.float32)

    arrival = (time - plan.axis.start) / plan.axis.dt
    fraction = distances[0] / (distances[0] + distances[1])
    return _Shares(by_offset(amplitude, 0), by_offset(fraction), by_offset(arrival), np.asarray(across)[0])


@dataclass(frozen=True, eq=False)
class Cells:
    """A coarse map over the whole survey. It has one axis for a line, and two for an area."""

    axes: np.ndarray  # (1 or 2, 2)
    corner: np.ndarray  # along those axes, m
    size: float
    shape: tuple[int, ...]

    @classmethod
    def over(cls, flow: Flow, dimensions: int, radii: np.ndarray, most: float) -> "Cells":
        geometry = flow.whole.geometry
        axes = unit_vectors(geometry.spread.long_axis)[: dimensions - 1]
        outline = geometry.outline @ axes.T
        margin = _PADDING * radii.max() + 0.1 * geometry.radius  # the outline's eight points may cut corners
        sides = np.ptp(outline, axis=0) + 2 * margin
        size = max(np.quantile(radii, 1 / 3) / _CELLS_A_ZONE, (sides.prod() / most) ** (1 / len(axes)))
        return cls(axes, outline.min(axis=0) - margin, size, tuple((sides / size).astype(int) + 2))

    def locate(self, points: np.ndarray) -> np.ndarray:
        """(axes, points), in cells."""
        return ((points @ self.axes.T - self.corner) / self.size).T


@dataclass(frozen=True, eq=False)
class Illumination:
    """Both maps are (times, cells). Under even coverage, and with no stretch mute, both are about 1."""

    times: np.ndarray
    cells: Cells
    response: np.ndarray  # to a flat reflector
    coverage: np.ndarray  # by the conversion points nearby

    @classmethod
    def of(cls, flow: Flow, plan: CcspPlan, statuses: np.ndarray, budget: Budget) -> "Illumination":
        times, longest = plan.knots[0], max(flow.geometry.offsets.high, 1e-3)
        shares = _shares(plan, times, longest * np.linspace(0, 1, _OFFSET_NODES + 1) ** 2)
        peak = min(plan.sampling.peak, _HIGHEST_PEAK)
        radii = np.sqrt(1 / (2 * peak * shares.curvature))  # where the operator is a quarter period late
        cells = Cells.over(
            flow, plan.dimensions, radii, min(_MOST_CELLS, budget.whole_array / _CELL_BYTES / len(times))
        )
        response = _sum_shares(flow, plan, statuses, shares, cells, longest)
        coverage = np.empty_like(response)
        for level, radius in enumerate(radii):
            response[level], coverage[level] = _spread(response[level], cells, radius)
        return cls(times, cells, response, coverage)


def _sum_shares(
    flow: Flow, plan: CcspPlan, statuses: np.ndarray, shares: _Shares, cells: Cells, longest: float
) -> np.ndarray:
    """Only where a trace has live samples."""
    levels, count = shares.amplitude.shape[1], int(np.prod(cells.shape))
    sums = np.zeros(levels * count, np.float32)
    for piece, own_statuses in with_statuses(flow.pieces(_PIECE), statuses):
        headers = piece.headers()
        used = is_live(headers) & has_data(own_statuses)
        headers, first_live = headers[used], first_live_samples(own_statuses[used], flow.samples)
        offsets = np.hypot(*(headers["receiver"] - headers["source"]).T)
        nodes = np.rint(_OFFSET_NODES * np.sqrt(offsets / longest)).astype(np.intp)
        lags = plan.axis.lag(headers, plan.survey_model.datum_shifts(HeaderPositions.of(headers)))
        arrival, amplitude = shares.arrival[nodes] + lags[:, None].astype(np.float32), shares.amplitude[nodes]
        trace, level = np.nonzero((amplitude > 0) & (arrival >= first_live[:, None]) & (arrival < flow.samples))

        sources, receivers = cells.locate(headers["source"]), cells.locate(headers["receiver"])
        points = sources[:, trace] + shares.fraction[nodes[trace], level] * (receivers - sources)[:, trace]
        values = amplitude[trace, level]
        for numbers, weights in lattice_corners(points, cells.shape, np.float32):
            np.add.at(sums, level * count + numbers, values * weights)
    return sums.reshape(levels, count) / np.float32(cells.size ** len(cells.shape))


@cache
def _ripple_response() -> tuple[np.ndarray, np.ndarray]:
    """Squared wavenumbers, over that of the Fresnel radius; and how much of such a ripple in coverage is imaged.

    At the angular frequency w, a ripple of wavenumber k is turned in phase by k^2 / (2 w curvature). The peak of a
    zero-phase wavelet keeps the mean cosine of that, here over a Ricker wavelet's spectrum.
    """
    frequencies = np.linspace(0.1, 3, 30)  # over the peak's
    ricker = frequencies**2 * np.exp(-(frequencies**2))
    squares = np.linspace(0, 200, 2001)
    kept = np.cos(squares[:, None] / (2 * np.pi * frequencies)) @ ricker / ricker.sum()
    return squares, kept * np.exp(-((squares / _FINEST_RIPPLE) ** 2))


def _spread(density: np.ndarray, cells: Cells, radius: float) -> tuple[np.ndarray, np.ndarray]:
    """One map over the Fresnel zone, and over just its neighbourhood."""
    *others, last = (2 * np.pi * np.fft.fftfreq(count, cells.size) for count in cells.shape)
    squares = sum(k**2 for k in np.ix_(*others, last[: len(last) // 2 + 1])) * radius**2
    spectrum = np.fft.rfftn(density.reshape(cells.shape))
    filters = np.interp(squares, *_ripple_response()), np.exp(-squares * _NEARBY**2 / 2)
    response, coverage = (np.fft.irfftn(spectrum * one, cells.shape, range(len(cells.shape))) for one in filters)
    return response.ravel(), coverage.ravel()


def _full_coverage(illumination: Illumination) -> np.ndarray:
    """At each time."""
    full = [
        np.quantile(level[level >= 0.1 * level.max()], _FULL) if level.max() > 0 else 0
        for level in illumination.coverage
    ]
    return np.maximum(full, max(_LEAST_FULL * max(full), 1e-6))


class _Gains:
    def __init__(self, illumination: Illumination, grid: Grid, times: np.ndarray) -> None:
        self._illumination, self._grid = illumination, grid
        self._full = _full_coverage(illumination)[:, None]
        levels = np.eye(len(illumination.times))
        self._to_samples = np.array([np.interp(times, illumination.times, level) for level in levels], np.float32)

    def of_bins(self, start: int, stop: int) -> np.ndarray:
        """(bins, samples)."""
        light, full = self._illumination, self._full
        centres = bin_positions(self._grid, np.column_stack(np.divmod(np.arange(start, stop), self._grid.shape[1])))
        around = lattice_corners(light.cells.locate(centres), light.cells.shape, np.float32)
        response, coverage = (sum(one[:, cell] * w for cell, w in around) for one in (light.response, light.coverage))
        trust = np.clip((coverage / full - _UNTRUSTED) / (_TRUSTED - _UNTRUSTED), 0, 1)
        gains = trust / np.maximum(response, _FAINTEST * full) + (1 - trust) / full.max()
        return gains.T.astype(np.float32) @ self._to_samples


def normalised(data: Any, illumination: Illumination, grid: Grid, times: np.ndarray, near: PathLike | None) -> Any:
    """In place if it can be. An image that is mapped from a file gets a new one, beside ``near`` if that is given."""
    gains, traces = _Gains(illumination, grid, times), data.reshape(-1, len(times))
    if on_device(data) or data.flags.writeable:
        step = _BLOCK // len(times) + 1
        for start in range(0, len(traces), step):
            block = traces[start : start + step]
            block *= namespace(data).asarray(gains.of_bins(start, start + len(block)))
        return traces.reshape(data.shape)
    image = ScratchArray(
        (np.float32, (len(times),)), "the normalised image", 0, None if near is None else Path(near).parent
    )
    for start, block in in_blocks(traces):
        image.append(block * gains.of_bins(start, start + len(block)))
    return image.mapped().reshape(data.shape)
