"""What the plots draw. A result offers these, so the plots need know nothing of how it was made.

This module does not import Matplotlib.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..defaults import Domain
from ..io.vertical_axis import VerticalAxis
from ..survey.grid.bins import Grid


class Image(Protocol):
    """A :class:`gpuccp.Volume`."""

    @property
    def data(self) -> Any: ...
    @property
    def fold(self) -> Any: ...
    @property
    def grid(self) -> Grid: ...
    @property
    def dt(self) -> float: ...
    @property
    def times(self) -> np.ndarray: ...
    @property
    def delay(self) -> float: ...
    @property
    def domain(self) -> Domain: ...
    @property
    def dz(self) -> float: ...
    @property
    def first_depth(self) -> float: ...


def axis_of(image: Image) -> VerticalAxis:
    if image.domain == "depth":
        return VerticalAxis("depth", image.first_depth, image.dz, image.data.shape[-1])
    return VerticalAxis(image.domain, image.delay, image.dt, image.data.shape[-1])


@dataclass(frozen=True, eq=False)
class StackingChart:
    """A rolling spread's signed offsets, how they are binned, and the fold in one period."""

    offsets: np.ndarray
    shot_interval: float
    ratio: float
    bin: float
    bin_width: float
    fold: np.ndarray


@dataclass(frozen=True, eq=False)
class BinSizes:
    """The best bin size and the share radius, against depth or time."""

    down: np.ndarray
    label: str
    best: np.ndarray
    radii: np.ndarray
    asymptotic: float


@dataclass(frozen=True, eq=False)
class PickedSpectrum:
    """One place's gather and semblance. Picks are rows of time, semblance velocity and Vs."""

    title: str
    gather: np.ndarray
    offsets: np.ndarray
    gather_times: np.ndarray
    semblance: np.ndarray  # (times, trials), as are the velocities
    velocities: np.ndarray
    times: np.ndarray
    picks: np.ndarray
    earlier_picks: np.ndarray
    dropped: np.ndarray  # rows of t0 and velocity


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A tile and its reciprocal under one ratio: sections of a line, or slices at ``sample``."""

    ratio: float
    tile: tuple[int, int]
    images: tuple[np.ndarray, np.ndarray]
    grid: Grid
    times: np.ndarray
    sample: int


@dataclass(frozen=True, eq=False)
class Alignment:
    """The best pair of tiles with the first guess, and with the ratio found."""

    before: Snapshot
    after: Snapshot


class Tie(Protocol):
    """A :class:`gpuccp.Registration`."""

    @property
    def t_pp(self) -> np.ndarray: ...
    @property
    def t_ps(self) -> np.ndarray: ...
    @property
    def t_ps_model(self) -> np.ndarray: ...
    @property
    def uncertainty(self) -> np.ndarray: ...
    @property
    def quality(self) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class TiedLine:
    """One line of a tied P-S image. The arrays are (bins, samples) along it."""

    image: Image
    cut: tuple[Any, Any]
    pp: np.ndarray
    ratios: np.ndarray
    quality: np.ndarray
