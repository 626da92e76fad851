"""The bin grid."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..errors import GpuccpError, require_positive


def unit_vectors(azimuth: float) -> np.ndarray:
    """Rows: the direction of ``azimuth``, and that turned 90 degrees to the left."""
    if not math.isfinite(azimuth):
        raise GpuccpError(f"An azimuth must be a finite number of degrees, not {azimuth:g}.")
    east, north = math.sin(math.radians(azimuth)), math.cos(math.radians(azimuth))
    if azimuth % 90 == 0:
        east, north = round(east), round(north)
    return np.array([[east, north], [-north, east]], dtype=float)


def as_pair(name: str, value: ArrayLike, *, single: bool = False) -> tuple[float, float]:
    """Two finite numbers. With ``single``, one number stands for both."""
    values = np.ravel(np.asarray(value, dtype=float))
    if values.size not in ((1, 2) if single else (2,)) or not np.isfinite(values).all():
        raise GpuccpError(f"{name} must be {'one or ' * single}two finite numbers, not {values.tolist()}.")
    return float(values[0]), float(values[-1])


@dataclass(frozen=True)
class Grid:
    """A rectangle of bins. A bin of width w centred on c holds [c - w/2, c + w/2).

    Parameters
    ----------
    origin
        (x, y) of the centre of the first bin, in metres.
    bin
        Bin size along and across the inline direction, in metres. One number gives square bins.
    shape
        The number of inlines, and of crosslines (bins on each inline).
    azimuth
        The inline direction, in degrees clockwise from north (+y). The default is +x.
    mirrored
        Successive inlines lie to the right of the inline direction, not to the left.
    inlines, crosslines
        The lines' numbers. By default they count from 1.
    """

    origin: tuple[float, float]
    bin: tuple[float, float]
    shape: tuple[int, int]
    azimuth: float = 90.0
    mirrored: bool = field(default=False, kw_only=True)
    inlines: range = field(default=range(0), kw_only=True)
    crosslines: range = field(default=range(0), kw_only=True)

    def __post_init__(self) -> None:
        shape = as_pair("shape", self.shape)
        tidy = {
            "origin": as_pair("origin", self.origin),
            "bin": as_pair("bin", self.bin, single=True),
            "shape": (int(shape[0]), int(shape[1])),
            "azimuth": as_pair("azimuth", self.azimuth, single=True)[0],
            "inlines": self.inlines or range(1, int(shape[0]) + 1),
            "crosslines": self.crosslines or range(1, int(shape[1]) + 1),
        }
        for name, value in tidy.items():
            object.__setattr__(self, name, value)
        require_positive("bin", *self.bin)
        require_positive("shape", *self.shape)
        if (len(self.inlines), len(self.crosslines)) != shape:
            raise GpuccpError(f"shape {shape} must be whole numbers that match the inlines and crosslines.")

    @property
    def _axes(self) -> np.ndarray:
        """Rows: the directions in which the inline index and the crossline index grow."""
        along, left = unit_vectors(self.azimuth)
        return np.array([-left if self.mirrored else left, along])

    def centres(self) -> np.ndarray:
        """The (x, y) of every bin centre in metres, with the shape (inlines, crosslines, 2)."""
        return self._position(np.moveaxis(np.indices(self.shape), 0, -1))

    def _position(self, index: ArrayLike) -> np.ndarray:
        return (np.asarray(index) * self.bin[::-1]) @ self._axes + self.origin

    def _numbers(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.inlines.start + self.inlines.step * rows, self.crosslines.start + self.crosslines.step * columns

    def locate(self, points: ArrayLike) -> np.ndarray:
        """Turn (..., 2) of x and y in metres into fractional (inline, crossline) array indices.

        Bin centres are at whole numbers.
        """
        return (np.asarray(points, dtype=float) - self.origin) @ self._axes.T / self.bin[::-1]

    def __str__(self) -> str:
        return (
            f"{self.shape[0]} x {self.shape[1]} bins (inlines x crosslines) of {self.bin[0]:.6g} x "
            f"{self.bin[1]:.6g} m, first at ({self.origin[0]:.2f}, {self.origin[1]:.2f}), "
            f"azimuth {self.azimuth:.6g}"
        )
