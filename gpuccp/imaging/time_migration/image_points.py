"""Where a migration forms its gathers, and the velocities there."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kernels_cuda.records import CHUNK, padded_rows

from ...earth.lateral import ColumnSet
from ...earth.layers import Column
from ...execution.plan import Window
from ...signal.interpolation import Blend
from ...survey.grid.bins import Grid, bin_positions, corner_positions
from .rules import Sampling
from .traveltime_tables import knot_smoother

_LABEL_BLUR = 2  # chunks


@dataclass(frozen=True, eq=False)
class ImagePoints:
    """The bin centres of a grid, or else a row of (n, 2) places."""

    grid: Grid | None = None
    places: np.ndarray | None = None

    @property
    def shape(self) -> tuple[int, int]:
        if self.grid is not None:
            return self.grid.shape
        assert self.places is not None
        return 1, len(self.places)

    def within(self, window: Window) -> np.ndarray:
        if self.grid is not None:
            return bin_positions(self.grid, np.mgrid[window.cut].reshape(2, -1).T)
        assert self.places is not None
        return self.places[window.cut[1]]

    def outline(self, window: Window) -> np.ndarray:
        """Points whose hull holds the window's."""
        if self.grid is None:
            return self.within(window)
        rows = window.row, window.row + window.rows - 1
        return corner_positions(self.grid, rows, (window.column, window.column + window.columns - 1))


def semblance_velocity(vp: np.ndarray, vs: np.ndarray) -> np.ndarray:
    """The velocity of the hyperbolas in a CCSP gather."""
    return 2 * vp * vs / (vp + vs)


@dataclass(frozen=True, eq=False)
class LegVelocities:
    """Each leg's RMS velocity, and the ratio of their vertical times. All are (places, times)."""

    vp: np.ndarray
    vs: np.ndarray
    ratio: np.ndarray

    @classmethod
    def of(cls, columns: Sequence[Column], times: np.ndarray) -> "LegVelocities":
        """``times`` is one row for all columns, or a row for each."""
        rows = list(zip(columns, np.broadcast_to(times, (len(columns), times.shape[-1])), strict=True))
        vp, vs = np.array([column.rms_velocities(own) for column, own in rows]).swapaxes(0, 1)
        return cls(vp, vs, np.array([column.average_ratio(own) for column, own in rows]))

    @property
    def semblance(self) -> np.ndarray:
        return semblance_velocity(self.vp, self.vs)

    def of_places(self, places: slice) -> "LegVelocities":
        return LegVelocities(*(values[places].astype(np.float32) for values in (self.vp, self.vs, self.ratio)))

    def mixed(self, blend: Blend) -> "LegVelocities":
        return LegVelocities(*(_mix(values, blend) for values in (self.vp, self.vs, self.ratio)))


def _mix(values: np.ndarray, blend: Blend) -> np.ndarray:
    values = values.astype(np.float32)
    total = np.zeros((len(blend.places), values.shape[1]), np.float32)
    for columns, weights in zip(blend.places.T, blend.weights.T.astype(np.float32), strict=True):
        total += weights[:, None] * values[columns]
    return total


@dataclass(frozen=True, eq=False)
class PointVelocities:
    """One row serves all image points; or each has its own row; or the rows are ``blended``'s columns."""

    at_knots: LegVelocities
    at_samples: LegVelocities
    blended: ColumnSet | None = None

    @classmethod
    def of(
        cls, columns: Sequence[Column], blended: ColumnSet | None, knots: np.ndarray, times: np.ndarray
    ) -> "PointVelocities":
        return cls(LegVelocities.of(columns, knots), LegVelocities.of(columns, times), blended)

    def in_window(self, points: ImagePoints, window: Window) -> "PointVelocities":
        """In float32, with one row for all of the window's points or one for each."""
        if self.blended is not None:
            blend = self.blended.blend_at(points.within(window))
            return PointVelocities(self.at_knots.mixed(blend), self.at_samples.mixed(blend))
        rows = slice(None) if len(self.at_knots.vp) == 1 else window.cut[1]
        return PointVelocities(self.at_knots.of_places(rows), self.at_samples.of_places(rows))


class Profile(NamedTuple):
    """The rows that kirchhoff.h names, each (places, knots). Times are in gather samples."""

    down_time: np.ndarray
    up_time: np.ndarray
    down_slowness: np.ndarray
    up_slowness: np.ndarray
    rows_per_sample: np.ndarray


@dataclass(frozen=True)
class KernelVelocities:
    """A label is the velocity that turns a time into an equivalent offset, and the gather's hyperbola turns it back."""

    sampling: Sampling
    has_tables: bool  # of the legs' times
    keeps_gathers: bool

    def gather_velocities(self, semblance: np.ndarray, knots: np.ndarray) -> np.ndarray:
        """At the knots. With tables any will do, unless the gathers are kept.

        A kink at an interface would be blurred by the kernels' chunks, and shift the very reflector that lies there.
        """
        if not self.has_tables or self.keeps_gathers:
            return semblance
        return np.exp(np.log(semblance) @ knot_smoother(knots, _LABEL_BLUR * CHUNK * self.sampling.dt))

    def at_knots(self, velocities: LegVelocities, knots: np.ndarray) -> Profile:
        dt = self.sampling.dt
        down_time = knots / dt / (1 + velocities.ratio)
        return Profile(
            down_time=down_time,
            up_time=down_time * velocities.ratio,
            down_slowness=1 / (velocities.vp * dt),
            up_slowness=1 / (velocities.vs * dt),
            rows_per_sample=self.gather_velocities(velocities.semblance, knots[0]) * dt / self.sampling.offset_bin,
        )

    def moveout(self, velocities: PointVelocities, knots: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The hyperbolas' slope at infinite offset, in gather samples a row."""
        semblance = velocities.at_samples.semblance
        if self.has_tables:
            # The kernels label offsets at the knots alone. A kink between two would put the hyperbola elsewhere.
            among_knots = [np.interp(times, knots[0], one) for one in np.eye(knots.shape[1])]
            semblance = self.gather_velocities(velocities.at_knots.semblance, knots[0]) @ np.array(
                among_knots, np.float32
            )
        moveout = padded_rows(len(semblance), len(times))
        moveout[:, : len(times)] = self.sampling.offset_bin / (semblance * self.sampling.dt)
        return moveout
