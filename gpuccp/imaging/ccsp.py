"""The plan of an equivalent-offset migration, or of its CCSP gathers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from kernels_cuda.records import KNOTS, MOST_BANDS, PAIR, POINT, SCATTER_JOB, ScatterTables, padded_rows

from ..acquisition.grid import Grid, unit_vectors
from ..acquisition.spread import survey_spread
from ..acquisition.strays import refuse_strays
from ..acquisition.survey import Survey
from ..compute.backends import Accumulator, Backend
from ..earth.moveout import require_stretch
from ..earth.velocity import VelocityModel
from ..errors import GpuccpError, require_choice, require_positive
from ..execution.plan import Window
from .axis import OUT_OF_REACH, Polarity, TimeAxis, polarity_gain
from .filters import band_edges, band_filters
from .sinc import BAND, sinc_coefficients

MOST_OFFSETS = 20_000
_TAPER = 0.2  # the share of the aperture, the dip limit and the stretch limit over which each fades
_UNLIMITED = 1e30


@dataclass(frozen=True)
class CcspRules:
    """How traces are spread over image points. What is None is chosen from the data."""

    aperture: float | None = None
    max_dip: float = 60.0
    stretch_mute: float = 50.0
    offset_bin: float | None = None
    antialias: float | None = None
    dimensions: Literal[2, 3] | None = None
    polarity: Polarity = "radial"
    rho: bool = True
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


def semblance_velocity(vp: np.ndarray, vs: np.ndarray) -> np.ndarray:
    """The velocity of the hyperbolas in a CCSP gather."""
    return 2 * vp * vs / (vp + vs)


def _coverage(survey: Survey, centre: np.ndarray) -> tuple[int, np.ndarray, float]:
    """The number of traces, their midpoints' spread along each main axis, and the farthest station."""
    count, sums, products, farthest = 0, np.zeros(2), np.zeros((2, 2)), 0.0
    for sources, receivers in survey._pairs():
        midpoints = (sources + receivers) / 2 - centre
        count, sums, products = count + len(sources), sums + midpoints.sum(axis=0), products + midpoints.T @ midpoints
        farthest = max(farthest, *(np.hypot(*(stations - centre).T).max() for stations in (sources, receivers)))
    variances = np.linalg.eigvalsh(products / count - np.outer(sums, sums) / count**2)
    return count, np.sqrt(np.maximum(variances[::-1], 0)), farthest


class CcspPlan:
    """Turns rules, image points and velocities into what the kernels take.

    ``points`` is a grid, or a row of (n, 2) places. ``models`` has one model, or one for each place.
    With ``keep`` the output is the gathers.
    """

    migrates = True

    def __init__(
        self,
        survey: Survey,
        rules: CcspRules,
        points: Grid | np.ndarray,
        models: Sequence[VelocityModel],
        *,
        keep: bool = False,
        azimuth: float | None = None,
    ) -> None:
        self.rules, self._points, self._keep = rules, points, keep
        self.shape = points.shape if isinstance(points, Grid) else (1, len(points))
        self.axis = axis = TimeAxis.of(survey)
        refuse_strays(survey._whole)  # one would make a line pass for an area, and so change the filter
        spread = survey_spread(survey)
        if axis.last < 2 * axis.dt:
            raise GpuccpError(f"{survey.name}: the record ends at {axis.last:g} s. Check the delay and interval.")
        self._axes = unit_vectors(spread.long_axis if azimuth is None else azimuth)
        self._centre = spread.centre

        # Knots crowd toward the surface, where things change fastest.
        first = max(axis.start, axis.dt / 2)
        self._knots = first + (axis.last - first) * np.linspace(0, 1, KNOTS) ** 1.5
        times = np.concatenate([self._knots, axis.times])
        columns = [column for model in models for column in model._columns]
        self._velocities = np.array([(*model.rms_velocities(times), model.average_ratio(times)) for model in columns])
        self._lateral = models[0] if models[0]._others else None
        vp, vs, _ = self._velocities[..., :KNOTS].transpose(1, 0, 2)
        self._time_reach = axis.last / (1 / vp.max() + 1 / vs.max())
        semblance = semblance_velocity(vp, vs)

        self.highest, faintest = (rules.max_frequency,) * 2 if rules.max_frequency else band_edges(survey._whole)
        # Oversampled data lose nothing in gathers that are just fine enough for the interpolator.
        self._step = 1 if keep else int(np.clip(BAND / (2 * axis.dt * faintest), 1, max(axis.samples // 128, 1)))
        self._dt = self._step * axis.dt
        # At grazing incidence, neighbouring offsets are a third of the shortest period apart.
        slowest = semblance[:, self._knots >= 0.15 * axis.last].min()
        # White noise fills any band, and must not ask for more than signal could: 80 Hz, or 250 cycles.
        step = float(slowest / (3 * min(self.highest, max(80, 250 / axis.last))))
        self.offset_bin = rules.offset_bin or step // 1 or float(f"{step:.1g}")  # headers hold whole metres
        self.antialias = (spread.receiver_interval or 0.0) / 2 if rules.antialias is None else rules.antialias
        # The operator aliases above 1 / (2 slope spacing). The bands' corners reach down to its worst.
        worst = slowest / (4 * np.sin(np.radians(rules.max_dip)) * self.antialias + 1e-9)
        self._band_ratio = np.clip((worst / self.highest) ** (1 / (MOST_BANDS - 1)), 0.5, 0.75)
        self._corners = min(worst, self.highest * 0.75**3) / self._band_ratio ** np.arange(MOST_BANDS - 2, -1, -1)
        self._bands = MOST_BANDS if worst < self.highest else 1
        self.copies = -(-self._bands // self._step)

        count, scatter, farthest = _coverage(survey._whole, self._centre)
        count = sum(len(sources) for sources, _ in survey._pairs()) if survey._parent else count
        # Traces that are well within a Fresnel zone of one line act as a line.
        fresnel = np.median(semblance) / 2 * np.sqrt(axis.last / self.highest)
        self.dimensions = rules.dimensions or (2 if scatter[1] < 0.15 * fresnel else 3)
        sides = np.maximum(np.sqrt(12) * scatter, spread.receiver_interval or 1.0)
        self._cell = float(sides[: self.dimensions - 1].prod()) / count  # length or area for each trace

        distance = farthest + np.hypot(*(self._outline(Window(0, 0, *self.shape)) - self._centre).T).max()
        tp, ts, up, us, per_sample = self._profiles(self._velocities).transpose(1, 0, 2)
        latest = np.minimum(np.hypot(tp, distance * up) + np.hypot(ts, distance * us), axis.last / self._dt)
        self.rows = int((np.sqrt(np.maximum(latest**2 - (tp + ts) ** 2, 0)) * per_sample).max()) + 2
        if rules.max_offset:
            self.rows = min(self.rows, int(rules.max_offset / self.offset_bin) + 1)
        if self.rows > MOST_OFFSETS:
            raise GpuccpError(
                f"{survey.name}: offset bins of {self.offset_bin:g} m make {self.rows:,} offsets a gather, over "
                f"the limit of {MOST_OFFSETS:,}. Use a larger --offset-bin."
            )

    @property
    def offsets(self) -> np.ndarray:
        return self.offset_bin * np.arange(self.rows)

    @property
    def tails(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        return (self.rows, self.axis.samples) if self._keep else (self.axis.samples,), ()

    def memory(self, threads: int) -> tuple[int, int]:
        gathers = 4 * threads * (4 * self.rows * (self.axis.samples // self._step + 64) + (2 << 20))
        return gathers, 4 * self.axis.samples * ((self.rows if self._keep else 1) + 12 * bool(self._lateral)) + 100

    def _positions(self, window: Window) -> np.ndarray:
        if isinstance(self._points, Grid):
            return self._points._position(np.mgrid[window.cut].reshape(2, -1).T)
        return self._points[window.cut[1]]

    def _outline(self, window: Window) -> np.ndarray:
        """Points whose hull holds the window's."""
        if isinstance(self._points, Grid):
            return self._points._position(
                [
                    (row, column)
                    for row in (window.row, window.row + window.rows - 1)
                    for column in (window.column, window.column + window.columns - 1)
                ]
            )
        return self._positions(window)

    def reach(self, headers: np.ndarray) -> np.ndarray:
        middle = self._axes @ ((headers["source"] + headers["receiver"]) / 2 - self._centre).T
        radius = self._radius(headers["receiver"] - headers["source"]) * (1 + 1e-5) + 1
        return np.array([middle - radius, middle + radius])

    def region(self, window: Window) -> np.ndarray:
        corners = (self._outline(window) - self._centre) @ self._axes.T
        return np.array([corners.min(axis=0), corners.max(axis=0)])

    def _radius(self, vectors: np.ndarray) -> np.ndarray:
        """No image point farther than this from its midpoint can use a trace."""
        return min(self._time_reach, self.rules.aperture or np.inf) + np.minimum(np.hypot(*vectors.T) / 2, OUT_OF_REACH)

    def finish(self, sums: np.ndarray, counts: np.ndarray) -> None:
        """A migration is a plain sum."""

    @property
    def notes(self) -> dict[str, str]:
        rules, order = self.rules, "half" if self.dimensions == 2 else "full"
        return {
            "operator": f"{self.dimensions}-D, {f'{order} derivative' if rules.rho else 'unfiltered'}, dips to "
            f"{rules.max_dip:g} degrees, aperture {f'{rules.aperture:g} m' if rules.aperture else 'unlimited'}, "
            f"stretch mute {rules.stretch_mute:g} %",
            "sampling": f"data to {self.highest:g} Hz, gathers at {self._dt * 1e3:g} ms and {self.offset_bin:g} m, "
            + (f"anti-aliased for {self.antialias:g} m" if self.antialias else "not anti-aliased"),
            "polarity": rules.polarity,
        }

    def _profiles(self, velocities: np.ndarray) -> np.ndarray:
        """The rows that scatter.h names, with times in samples."""
        dt, (vp, vs, ratio) = self._dt, velocities[..., :KNOTS].transpose(1, 0, 2)
        down = self._knots / dt / (1 + ratio)
        rows = down, down * ratio, 1 / (vp * dt), 1 / (vs * dt), semblance_velocity(vp, vs) * dt / self.offset_bin
        return np.stack(rows, axis=1)

    def accumulator(self, backend: Backend, window: Window) -> Accumulator:
        rules, axis, positions = self.rules, self.axis, self._positions(window)
        velocities = self._velocities.astype(np.float32)
        if len(velocities) > 1 and not self._lateral:
            velocities = velocities[window.cut[1]]
        if self._lateral:
            index, weights = self._lateral._weights(positions)
            places, velocities = velocities, np.zeros((len(index), *velocities.shape[1:]), np.float32)
            for place, weight in zip(index.T, weights.T.astype(np.float32), strict=True):
                velocities += weight[:, None, None] * places[place]
        vp, vs, _ = velocities[..., KNOTS:].transpose(1, 0, 2)
        moveout = padded_rows(len(vp), axis.samples)
        moveout[:, : axis.samples] = self.offset_bin / (semblance_velocity(vp, vs) * self._dt)
        taps, before = band_filters(axis.dt, self._step, self._corners, rules.rho * (self.dimensions - 1) / 2)

        job = np.zeros(1, SCATTER_JOB)
        job["rows"], job["step"], job["input_samples"] = self.rows, self._step, axis.input_samples
        job["samples"] = samples = -(-axis.samples // self._step)
        job["pitch"], job["image_samples"], job["image_pitch"] = (
            padded_rows(samples).size,
            axis.samples,
            moveout.shape[1],
        )
        job["bands"], job["taps"], job["taps_before"] = self._bands, len(taps), before
        job["dimensions"], job["start"], job["sinc"] = self.dimensions, axis.start / self._dt, sinc_coefficients()
        # By stationary phase, this brings a flat reflector out at its recorded amplitude.
        job["scale"] = self._cell * (2 / np.pi * self._dt / self.offset_bin**2) ** ((self.dimensions - 1) / 2)
        limits = np.array([1, 1 - _TAPER])
        cosines = np.cos(np.radians(rules.max_dip * limits))
        job["dip_cosine"], job["dip_ramp"] = cosines[0], 1 / max(cosines[1] - cosines[0], 1e-6)
        slopes = 1 / (1 + rules.stretch_mute / 100 * limits)
        job["least_slope"], job["stretch_ramp"] = slopes[0], 1 / max(slopes[1] - slopes[0], 1e-6)
        job["aperture"] = rules.aperture or _UNLIMITED
        job["aperture_ramp"] = 1 / (_TAPER * (rules.aperture or 1))
        handovers = self._corners / np.sqrt(self._band_ratio)  # so each slope gets the nearest corner
        job["band_slopes"] = (2 * handovers * self.antialias * self._dt) ** -2 if self._bands > 1 else _UNLIMITED

        points = np.zeros(len(positions), POINT)
        points["x"], points["y"] = (positions - self._centre).T
        points["profile"] = np.arange(len(vp))
        profiles = self._profiles(velocities).astype(np.float32)
        return backend.scatterer(ScatterTables(job, taps, points, profiles, None if self._keep else moveout))

    def traces(self, headers: np.ndarray) -> np.ndarray:
        pairs = np.zeros(len(headers), PAIR)
        for name in ("source", "receiver"):
            pairs[f"{name}_x"], pairs[f"{name}_y"] = np.clip(
                headers[name] - self._centre, -OUT_OF_REACH, OUT_OF_REACH
            ).T
        vectors = headers["receiver"] - headers["source"]
        pairs["reach"] = self._radius(vectors)
        pairs["lag"] = self.axis.lag(headers)
        pairs["gain"] = polarity_gain(self.rules.polarity, vectors @ self._axes[0])
        return pairs
