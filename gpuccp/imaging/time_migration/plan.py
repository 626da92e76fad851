"""The plan of an equivalent-offset migration, or of its CCSP gathers."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from kernels_cuda.records import PAIR, POINT, MigrationTables, ceil_div

from ...earth.lateral import ColumnSet
from ...earth.layers import Column
from ...earth.station_depths import HeaderPositions, SurveyModel
from ...errors import GpuccpError
from ...execution.backends import Backend, Migrator
from ...execution.batching import BatchedPlan
from ...execution.fingerprint import earth_parameters, grid_parameters, survey_model_parameters
from ...execution.plan import MemoryNeeds, Window
from ...signal.interpolation import Blend
from ...survey.flow import Flow
from ...survey.geometry.outliers import refuse_coordinate_outliers
from ...survey.grid.bins import unit_vectors
from ..time_axis import OUT_OF_REACH, TimeAxis, polarity_gain
from .image_points import ImagePoints, KernelVelocities, LegVelocities, PointVelocities, Profile
from .kirchhoff import band_filters, kirchhoff_scale, migration_job
from .rules import (
    MOST_OFFSETS,
    CcspRules,
    cell_size,
    choose_band,
    choose_bands,
    choose_dimensions,
    choose_sampling,
    signal_frequency,
    slowest_velocity,
)
from .traveltime_tables import TraveltimeTables, even_knots, needs_tables, pinned_knots

_EXTENSION = 1.5  # periods of the highest frequency: about the lower half of a wavelet

_GATHERS_A_THREAD = 4
_GATHER_PADDING = 64  # samples in each row
_HUGE_PAGE = 2 << 20  # bytes, which each gather may be rounded up to
_BLENDING_TRACES = 12  # floats for each sample of a bin, while its velocities are blended
_POINT_BYTES = 100


class CcspPlan(BatchedPlan):
    """Turns rules, image points and velocities into what the kernels take.

    Each place may have its ``own_columns``, instead of the survey model's. With ``keep`` the output is the gathers.
    """

    def __init__(
        self,
        flow: Flow,
        rules: CcspRules,
        points: ImagePoints,
        survey_model: SurveyModel,
        *,
        own_columns: Sequence[Column] | None = None,
        keep: bool = False,
        azimuth: float | None = None,
    ) -> None:
        self.rules, self.points, self.survey_model, self.keep = rules, points, survey_model, keep
        self.columns = survey_model.earth.columns if own_columns is None else own_columns
        self.blended = survey_model.earth if own_columns is None and isinstance(survey_model.earth, ColumnSet) else None
        self.axis = axis = TimeAxis.of(flow, survey_model)
        refuse_coordinate_outliers(flow.whole)  # one would make a line pass for an area, and so change the filter
        top = self._top()
        if axis.last < top + 2 * axis.dt:
            raise GpuccpError(f"{flow.name}: the record ends at {axis.last:g} s. Check the delay and interval.")
        geometry = flow.whole.geometry
        self.axes = unit_vectors(geometry.spread.long_axis if azimuth is None else azimuth)
        self.centre = geometry.spread.centre

        even = even_knots(axis, top)
        semblance = LegVelocities.of(self.columns, even).semblance
        slowest = slowest_velocity(semblance, even, top)
        self.sampling = choose_sampling(rules, axis, choose_band(flow, rules), slowest, keep=keep)
        self.bands = choose_bands(rules, geometry, slowest, self.sampling.highest)
        self.dimensions = choose_dimensions(rules, geometry, np.median(semblance), axis.last / self.sampling.highest)
        self.cell = cell_size(flow, self.dimensions)

        farthest = self._farthest_station(geometry.radius)
        self.knots = np.tile(even, (len(self.columns), 1))
        self.traveltimes: TraveltimeTables | None = None
        self._tabulated: np.ndarray | None = None
        if needs_tables(survey_model, self.columns, rules.rays):
            self.knots = self._pinned(even)
            self.traveltimes = TraveltimeTables.of(
                survey_model, self.columns, self.knots, rules.rays, self.extension, farthest
            )
        self.velocities = PointVelocities.of(self.columns, self.blended, self.knots, axis.times)
        self._profiles = KernelVelocities(self.sampling, has_tables=self.traveltimes is not None, keeps_gathers=keep)
        self.rows = self._count_offsets(flow.name, farthest)

    def _top(self) -> float:
        """The earliest time at which anything can convert."""
        highest = self.survey_model.sources.shallowest, self.survey_model.receivers.shallowest
        return min(float(column.time_at(column.between(*highest).shallowest_conversion)) for column in self.columns)

    def _farthest_station(self, survey_radius: float) -> float:
        """From any image point."""
        outline = self.points.outline(Window(0, 0, *self.shape))
        return survey_radius + np.hypot(*(outline - self.centre).T).max()

    def _pinned(self, even: np.ndarray) -> np.ndarray:
        """Columns that are blended must share their knots."""
        if self.blended is not None:
            return np.tile(pinned_knots(even, self.blended.middle, self.extension), (len(self.columns), 1))
        return np.array([pinned_knots(even, column, self.extension) for column in self.columns])

    def _count_offsets(self, name: str, farthest: float) -> int:
        """As many as the farthest pair of station and image point can fill within the record."""
        profile = self._profiles.at_knots(self.velocities.at_knots, self.knots)
        t0, record = profile.down_time + profile.up_time, self.axis.last / self.sampling.dt
        if self.traveltimes is None:
            down = np.hypot(profile.down_time, farthest * profile.down_slowness)
            latest = down + np.hypot(profile.up_time, farthest * profile.up_slowness)
        else:  # no ray is slower than the one that runs along the slowest layer first
            slowest = min(leg.horizontal.min() for column in self.columns for leg in (column.down, column.up))
            latest = t0 + 2 * farthest / (slowest * self.sampling.dt)
        moveout = np.sqrt(np.maximum(np.minimum(latest, record) ** 2 - t0**2, 0))
        rows = int((moveout * profile.rows_per_sample).max()) + 2
        if self.rules.max_offset is not None:
            rows = min(rows, int(self.rules.max_offset / self.sampling.offset_bin) + 1)
        if rows > MOST_OFFSETS:
            raise GpuccpError(
                f"{name}: offset bins of {self.sampling.offset_bin:g} m make {rows:,} offsets a gather, over "
                f"the limit of {MOST_OFFSETS:,}. Use a larger `offset_bin`."
            )
        return rows

    @property
    def extension(self) -> float:
        """How long a layer is taken to go on below its base, in seconds."""
        return _EXTENSION / signal_frequency(self.axis, self.sampling.highest)

    def gather_velocity(self, times: np.ndarray) -> np.ndarray:
        """That of the gathers' hyperbolas, at the middle of the places."""
        semblance = LegVelocities.of([self.survey_model.earth.middle], self.knots[0]).semblance
        return np.interp(times, self.knots[0], self._profiles.gather_velocities(semblance, self.knots[0])[0])

    @property
    def shape(self) -> tuple[int, int]:
        return self.points.shape

    @property
    def offsets(self) -> np.ndarray:
        return self.sampling.offset_bin * np.arange(self.rows)

    @property
    def bin_shapes(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        output = (self.rows, self.axis.samples) if self.keep else (self.axis.samples,)
        return output, ()

    @property
    def copies(self) -> int:
        return ceil_div(self.bands.count, self.sampling.step)

    @property
    def time_reach(self) -> float:
        """How far from its midpoint a trace could see within the record, in metres."""
        if self.traveltimes is not None:
            return self.traveltimes.reach
        velocities = self.velocities.at_knots
        return self.axis.last / (1 / velocities.vp.max() + 1 / velocities.vs.max())

    @property
    def parameters(self) -> dict[str, Any]:
        return {
            "kind": "CCSP gathers" if self.keep else "migration",
            "grid": grid_parameters(self.points.grid) if self.points.grid else self.points.places,
            "azimuth": self.axes,
            **survey_model_parameters(self.survey_model),
            "columns": [earth_parameters(column) for column in self.columns],
            "rays": None if self.traveltimes is None else self.rules.rays,
            "time axis": asdict(self.axis),
            "aperture": self.rules.aperture,
            "max_dip": self.rules.max_dip,
            "stretch_mute": self.rules.stretch_mute,
            "polarity": self.rules.polarity,
            "filter": self.rules.rho,
            "dimensions": self.dimensions,
            "antialias": self.bands.spacing,
            "max_frequency": [self.sampling.highest, self.sampling.step],
            "offset_bin": [self.sampling.offset_bin, self.rows],
            "coverage": self.cell,
        }

    @property
    def notes(self) -> dict[str, str]:
        rules, sampling = self.rules, self.sampling
        derivative = "half derivative" if self.dimensions == 2 else "full derivative"
        aperture = "unlimited" if rules.aperture is None else f"{rules.aperture:g} m"
        aliasing = f"anti-aliased for {self.bands.spacing:g} m" if self.bands.spacing else "not anti-aliased"
        return {
            "operator": f"{self.dimensions}-D, {derivative if rules.rho else 'unfiltered'}, dips to "
            f"{rules.max_dip:g} degrees, aperture {aperture}, stretch mute {rules.stretch_mute:g} %",
            "rays": rules.rays,
            "sampling": f"data to {sampling.highest:g} Hz, gathers at {sampling.dt * 1e3:g} ms and "
            f"{sampling.offset_bin:g} m, {aliasing}",
            "polarity": rules.polarity,
        }

    def memory(self, threads: int) -> MemoryNeeds:
        gather = 4 * self.rows * (self.axis.samples // self.sampling.step + _GATHER_PADDING) + _HUGE_PAGE
        traces = self.rows if self.keep else 1
        if self.velocities.blended is not None:
            traces += _BLENDING_TRACES
        tables = 0 if self.traveltimes is None else self.traveltimes.size
        return MemoryNeeds(tables + threads * _GATHERS_A_THREAD * gather, 4 * self.axis.samples * traces + _POINT_BYTES)

    def reach(self, headers: np.ndarray) -> np.ndarray:
        middle = self.axes @ ((headers["source"] + headers["receiver"]) / 2 - self.centre).T
        radius = self._radius(headers["receiver"] - headers["source"]) * (1 + 1e-5) + 1  # the kernels round
        return np.array([middle - radius, middle + radius])

    def region(self, window: Window) -> np.ndarray:
        corners = (self.points.outline(window) - self.centre) @ self.axes.T
        return np.array([corners.min(axis=0), corners.max(axis=0)])

    def _radius(self, vectors: np.ndarray) -> np.ndarray:
        """No image point farther than this from its midpoint can use a trace."""
        reach = self.time_reach if self.rules.aperture is None else min(self.time_reach, self.rules.aperture)
        return reach + np.minimum(np.hypot(*vectors.T) / 2, OUT_OF_REACH)

    def traces(self, headers: np.ndarray) -> np.ndarray:
        pairs = np.zeros(len(headers), PAIR)
        for end in ("source", "receiver"):
            positions = np.clip(headers[end] - self.centre, -OUT_OF_REACH, OUT_OF_REACH)
            pairs[f"{end}_x"], pairs[f"{end}_y"] = positions.T
        vectors = headers["receiver"] - headers["source"]
        pairs["reach"] = self._radius(vectors)
        stations = HeaderPositions.of(headers)
        pairs["lag"] = self.axis.lag(headers, self.survey_model.datum_shifts(stations))
        if self.traveltimes is not None:
            pairs["source_depth"], pairs["receiver_depth"] = self.traveltimes.station_depths(stations)
        pairs["gain"] = polarity_gain(self.rules.polarity, vectors @ self.axes[0])
        return pairs

    def migrator(self, backend: Backend, window: Window) -> Migrator:
        velocities = self.velocities.in_window(self.points, window)
        knots = self.knots[window.cut[1]] if self._has_own_columns else self.knots[:1]
        profile = self._profiles.at_knots(velocities.at_knots, knots)
        if self.traveltimes is not None and self.rules.rays == "curved":
            profile = self._with_local_slowness(profile, window)
        profiles = np.stack(profile, axis=1).astype(np.float32)
        moveout = None if self.keep else self._profiles.moveout(velocities, knots, self.axis.times)
        order = (self.dimensions - 1) / 2 if self.rules.rho else 0.0
        taps, taps_before = band_filters(self.axis.dt, self.sampling.step, self.bands.corners, order)
        job = self._job()
        job["taps"], job["taps_before"] = len(taps), taps_before
        if self._tabulated is None:
            self._tabulated = (
                np.zeros(1, np.float32) if self.traveltimes is None else self.traveltimes.tabulate(self.sampling.dt)
            )
        points = self._points(window, len(profiles))
        return backend.migrator(MigrationTables(job, taps, points, profiles, moveout, self._tabulated))

    @property
    def _has_own_columns(self) -> bool:
        return self.blended is None and len(self.columns) > 1

    def _with_local_slowness(self, profile: Profile, window: Window) -> Profile:
        """A curved ray's angle, and so its stretch, is that in the layer of the image point."""
        assert self.traveltimes is not None
        down, up = self.traveltimes.local_slowness / self.sampling.dt
        places = self._blend(window).places[: len(profile.down_time), 0]
        return profile._replace(down_slowness=down[places], up_slowness=up[places])

    def _blend(self, window: Window) -> Blend:
        """Each point's columns."""
        if self.blended is not None:
            return self.blended.blend_at(self.points.within(window))
        blend = Blend(np.zeros((window.bins, 3), np.intp), np.zeros((window.bins, 3)))
        if self._has_own_columns:
            blend.places[:, 0] = np.arange(len(self.columns))[window.cut[1]]
        return blend

    def _points(self, window: Window, profiles: int) -> np.ndarray:
        points = np.zeros(window.bins, POINT)
        points["x"], points["y"] = (self.points.within(window) - self.centre).T
        points["profile"] = np.arange(profiles)  # one for all, or one each
        if self.traveltimes is not None:
            places, weights = self._blend(window)
            points["place"] = places[:, 0]
            points["others"]["place"], points["others"]["weight"] = places[:, 1:], weights[:, 1:]
        return points

    def _job(self) -> np.ndarray:
        sampling = self.sampling
        job = migration_job(self.rules, self.axis, sampling, self.bands)
        job["rows"], job["dimensions"] = self.rows, self.dimensions
        job["scale"] = kirchhoff_scale(self.cell, self.dimensions, sampling)
        if self.traveltimes is not None:
            job["depths"] = self.traveltimes.depths
            job["down_scale"], job["up_scale"] = self.traveltimes.node_scales
        return job
