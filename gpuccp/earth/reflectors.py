"""Flat reflectors as the ray tracers take them, and so where a wave converts under each binning rule."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from kernels_cuda.records import LAYER, LEVEL, SEGMENT

from ..defaults import Binning
from ..errors import GpuccpError, require_choice
from ..signal.interpolation import time_function
from .layers import SHALLOWEST, Column, RayLeg
from .rays import Segment, VtiCoefficients, cross_layer, segments_to_levels, trace_to_levels

BOTTOMLESS = 1e12  # m: deep enough for any ray to be vertical
#: The tangents of a fan of rays, from vertical to grazing, for a rough look at them all.
FAN = np.concatenate([np.tan(np.radians(np.linspace(0, 78, 40))), np.geomspace(6, 1e3, 8)])
_FAN_LEVELS = 96
_FAN_MARGIN = 0.03  # of the offset, for what lies between its rays and levels
_ISOTROPIC = VtiCoefficients(horizontal=0.0, slope=-1.0, gap=0.0, linear=0.0, square=0.0, flat_r=1.0, flat_q=0.0)


def _records(segment: Segment) -> np.ndarray:
    records = np.zeros(np.broadcast_shapes(np.shape(segment.thickness), np.shape(segment.velocity)), SEGMENT)
    records["thickness"], records["velocity"] = segment.thickness, segment.velocity
    vti = _ISOTROPIC._replace(horizontal=segment.velocity) if segment.vti is None else segment.vti
    for name, values in zip(VtiCoefficients._fields, vti, strict=True):
        records[name] = values
    return records


def _whole_layers(leg: RayLeg, slowest: float) -> np.ndarray:
    """A layer that the leg does not cross is made slow, so that no ray is past its critical angle there."""
    thickness = np.append(leg.thicknesses(leg.tops[-1] + 1.0)[:-1], 0.0)
    records = _records(leg.segment_in(np.arange(len(thickness)), thickness))
    records[thickness == 0] = _records(Segment(0.0, slowest))
    return records


@dataclass(frozen=True)
class Reflectors:
    """Flat reflectors, in the form that the ray tracers take."""

    layers: np.ndarray
    levels: np.ndarray

    @classmethod
    def under_layers(cls, column: Column, depth: np.ndarray) -> "Reflectors":
        inside = column.down.layer_at(depth)
        slowest = min(leg.horizontal.min() for leg in (column.down, column.up))
        layers, levels = np.zeros(len(column.depth), LAYER), np.zeros(depth.shape, LEVEL)
        levels["layers_above"] = inside
        levels["anisotropic"] = column.thomsen is not None
        for name, leg in (("down", column.down), ("up", column.up)):
            layers[name] = _whole_layers(leg, slowest)
            top = np.maximum(np.append(-np.inf, leg.tops[1:])[inside], leg.station)
            levels["last"][name] = _records(leg.segment_in(inside, np.maximum(depth - top, SHALLOWEST)))
            fastest_above = np.append(0, np.maximum.accumulate(layers[name]["horizontal"]))[inside]
            levels["fastest"] = np.max([levels["fastest"], fastest_above, levels["last"][name]["horizontal"]], axis=0)
        return cls(layers, levels)

    @classmethod
    def under_one_layer(cls, ratio: np.ndarray, down: ArrayLike, up: ArrayLike | None = None) -> "Reflectors":
        """Each reflector under its own uniform layer. Positions are right, but not traveltimes.

        ``down`` is the depth below the source, and ``up`` that below the receiver if it differs.
        """
        levels = np.zeros(ratio.shape, LEVEL)
        levels["last"]["down"] = _records(Segment(np.maximum(down, SHALLOWEST), ratio))
        levels["last"]["up"] = _records(Segment(np.maximum(down if up is None else up, SHALLOWEST), 1.0))
        levels["fastest"] = np.maximum(ratio, 1.0)
        return cls(np.zeros(1, LAYER), levels)

    @classmethod
    def for_binning(
        cls, binning: Binning, column: Column | None, ratio: ArrayLike | None, t0: np.ndarray
    ) -> "Reflectors":
        """The reflectors whose conversion points a binning rule uses at the times ``t0``."""
        require_choice("binning", binning, Binning)
        ratios = None if ratio is None else time_function("ratio", ratio, t0)
        if ratios is not None and np.abs(np.log10(ratios)).max() > 2:
            raise GpuccpError(
                f"ratio is Vp/Vs, and must be between 0.01 and 100; not {ratios[np.abs(np.log(ratios)).argmax()]:g}."
            )
        if binning == "asymptotic" and ratios is not None:
            return cls.under_one_layer(ratios, BOTTOMLESS)
        if column is None:
            raise GpuccpError(f"{binning} binning needs velocities. Give a `model`.")
        if binning == "asymptotic":
            return cls.under_one_layer(np.full(t0.shape, column.asymptotic_ratio(t0.max())), BOTTOMLESS)
        if binning == "average" and ratios is None:
            ratios = column.average_ratio(t0) * column.anisotropy_factor(t0)
        depth = column.depth_at(t0)
        if ratios is None:
            return cls.under_layers(column, depth)
        return cls.under_one_layer(ratios, depth - column.down.station, depth - column.up.station)

    @property
    def is_anisotropic(self) -> bool:
        return bool(self.levels["anisotropic"].any())

    @property
    def fraction_range(self) -> tuple[float, float]:
        """Bounds on how far from source to receiver any of these conversion points can lie."""
        crossed = np.concatenate([self.layers[: self.levels["layers_above"].max()], self.levels["last"].ravel()])
        down, up = crossed["down"], crossed["up"]
        if self.is_anisotropic or (down["thickness"] != up["thickness"]).any():
            return self._range_of_fan()
        ratios = down["velocity"].astype(float) / up["velocity"]
        low, high = (float(ratio / (1 + ratio)) for ratio in (ratios.min(), ratios.max()))
        if down["thickness"].min() > BOTTOMLESS / 2:
            return low, high
        # Near the surface, the faster leg covers nearly all of the offset.
        return (low if low >= 0.5 else 0.0), (high if high <= 0.5 else 1.0)

    def _range_of_fan(self) -> tuple[float, float]:
        some = Reflectors(self.layers, self.levels.ravel()[:: self.levels.size // _FAN_LEVELS + 1])
        down, up = some.distances(FAN[1:, None])
        fractions = (down / (down + up))[down + up > 0]
        lowest, highest = float(fractions.min(initial=1)), float(fractions.max(initial=0))
        # Just under a source that lies deeper than its receiver, the way down covers next to nothing.
        segments = np.concatenate([self.layers, self.levels["last"].ravel()])
        is_buried = (segments["up"]["thickness"] > segments["down"]["thickness"]).any()
        low = min(lowest, 0.0) if is_buried else lowest - _FAN_MARGIN
        # Where SV folds, a point can lie beyond the receiver.
        return low, 1.0 if highest <= 1 else highest + _FAN_MARGIN

    def distances(self, tangent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What the way down and the way up cover, for rays of this tangent. It broadcasts with the levels."""
        fastest = self.levels["fastest"].astype(float)

        def covered(leg: str) -> np.ndarray:
            segments = segments_to_levels(self.layers, self.levels, leg)
            return tangent * sum(cross_layer(segment, fastest, tangent).reach for segment in segments)

        return covered("down"), covered("up")

    def fractions(self, offset: ArrayLike) -> np.ndarray:
        return trace_to_levels(self.layers, self.levels, np.abs(offset)).fraction
