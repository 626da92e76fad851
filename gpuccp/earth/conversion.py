"""Where a wave converts, under each binning rule."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from cpu_fallback.reference.rays import trace_to_levels
from kernels_cuda.records import LAYER, LEVEL

from ..errors import GpuccpError, require_choice, require_positive
from .velocity import VelocityModel

Binning = Literal["exact", "average", "asymptotic"]

SHALLOWEST = 1e-4  # m: stands for the surface, where the ray itself is undefined
_BOTTOMLESS = 1e12  # m: deep enough for any ray to be vertical
_TOUCHING = 1e-6  # m: a reflector this near an interface is that interface, seen from above


def time_function(name: str, value: ArrayLike, at: np.ndarray) -> np.ndarray:
    """A positive constant, or (time or depth, value) pairs joined by lines and held beyond the ends."""
    pairs = np.asarray(value, dtype=float)
    if pairs.ndim == 0:
        pairs = np.array([[0.0, pairs]])
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs) or not (np.diff(pairs[:, 0]) > 0).all():
        raise GpuccpError(f"{name} must be one number, or (time, value) pairs with rising times.")
    require_positive(name, *pairs[:, 1])
    return np.interp(at, *pairs.T)


@dataclass(frozen=True)
class Reflectors:
    """Flat reflectors, in the form that the ray tracers take."""

    layers: np.ndarray
    levels: np.ndarray

    @classmethod
    def under_layers(cls, model: VelocityModel, depth: np.ndarray) -> "Reflectors":
        depth = np.maximum(depth, SHALLOWEST)
        layers = np.zeros(len(model.depth), LAYER)
        layers["thickness"][:-1], layers["vp"], layers["vs"] = np.diff(model.depth), model.vp, model.vs
        levels = np.empty(depth.shape, LEVEL)
        levels["layers_above"] = inside = np.searchsorted(model.depth, depth - _TOUCHING) - 1
        levels["thickness"] = depth - model.depth[inside]
        levels["vp"], levels["vs"] = model.vp[inside], model.vs[inside]
        levels["fastest"] = np.maximum.accumulate(np.maximum(model.vp, model.vs))[inside]
        return cls(layers, levels)

    @classmethod
    def under_one_layer(cls, ratio: np.ndarray, depth: ArrayLike) -> "Reflectors":
        """Each reflector under its own uniform layer. Positions are right, but not traveltimes."""
        levels = np.zeros(ratio.shape, LEVEL)
        levels["thickness"], levels["vp"], levels["vs"] = np.maximum(depth, SHALLOWEST), ratio, 1.0
        levels["fastest"] = np.maximum(ratio, 1.0)
        return cls(np.zeros(1, LAYER), levels)

    @classmethod
    def for_binning(
        cls, binning: Binning, model: VelocityModel | None, ratio: ArrayLike | None, t0: np.ndarray
    ) -> "Reflectors":
        """The reflectors whose conversion points a binning rule uses at the times ``t0``."""
        require_choice("binning", binning, Binning)
        ratios = None if ratio is None else time_function("ratio", ratio, t0)
        if ratios is not None and np.abs(np.log10(ratios)).max() > 2:
            raise GpuccpError(
                f"ratio is Vp/Vs, and must be between 0.01 and 100; not {ratios[np.abs(np.log(ratios)).argmax()]:g}."
            )
        if binning == "asymptotic" and ratios is not None:
            return cls.under_one_layer(ratios, _BOTTOMLESS)
        if model is None:
            raise GpuccpError(f"{binning} binning needs velocities. Give --vp and --vs, or --velocity.")
        if binning == "asymptotic":
            return cls.under_one_layer(np.full(t0.shape, asymptotic_ratio(model, t0.max())), _BOTTOMLESS)
        if binning == "average" and ratios is None:
            ratios = model.average_ratio(t0)
        depth = model.depth_at(t0)
        return cls.under_layers(model, depth) if ratios is None else cls.under_one_layer(ratios, depth)

    @property
    def fraction_range(self) -> tuple[float, float]:
        """Bounds on how far from source to receiver any of these conversion points can lie."""
        crossed = self.layers[: self.levels["layers_above"].max()]
        ratios = np.concatenate([(part["vp"].astype(float) / part["vs"]).ravel() for part in (crossed, self.levels)])
        low, high = (float(ratio / (1 + ratio)) for ratio in (ratios.min(), ratios.max()))
        if self.levels["thickness"].min() > _BOTTOMLESS / 2:
            return low, high
        return (low if low >= 0.5 else 0.0), (high if high <= 0.5 else 1.0)

    def fractions(self, offset: ArrayLike) -> np.ndarray:
        return trace_to_levels(self.layers, self.levels, np.abs(offset))[0]


def asymptotic_ratio(model: VelocityModel, t0: float) -> float:
    """The one Vp/Vs that places short-offset conversions rightly at ``t0``."""
    return float(model._mean_ratio(model.vp, model.vs, t0))


def conversion_point(
    offset: ArrayLike, depth: ArrayLike, model: VelocityModel, *, binning: Binning = "exact"
) -> np.ndarray:
    """The distance from the source at which a wave converts on a flat reflector.

    Parameters
    ----------
    offset, depth
        The source-receiver offset and the reflector's depth, in metres. They broadcast.
    model
        The velocities.
    binning
        ``"exact"`` traces the ray. ``"average"`` uses one layer with the average Vp/Vs down to the
        reflector. ``"asymptotic"`` is the limit of short offsets.

    Returns
    -------
    numpy.ndarray
        The distance in metres, with the sign of the offset.
    """
    offset, depth = np.asarray(offset, dtype=float), np.asarray(depth, dtype=float)
    if not (np.isfinite(offset).all() and np.isfinite(depth).all() and (depth >= 0).all()):
        raise GpuccpError("offset and depth must be finite, and depth must not be negative.")
    if binning == "asymptotic":
        return offset * Reflectors.under_layers(model, depth).fractions(0.0)
    return offset * Reflectors.for_binning(binning, model, None, model.time_at(depth)).fractions(offset)


def conversion_depth(
    offset: ArrayLike,
    distance: ArrayLike,
    model: VelocityModel,
    *,
    binning: Literal["exact", "average"] = "exact",
) -> np.ndarray:
    """The depth of the flat reflector on which a wave converts at a given distance from the source.

    In one layer this is X (x - X) sqrt((g^2 - 1) / (X^2 - g^2 (x - X)^2)) for the offset x, the
    distance X and g = Vp/Vs (Wang, Lane and Lawton). Under layers several depths can share a
    conversion point, and the shallowest is returned.

    Parameters
    ----------
    offset, distance
        The source-receiver offset, and the conversion point's distance from the source, in metres.
    model
        The velocities.
    binning
        As in :func:`conversion_point`.

    Returns
    -------
    numpy.ndarray
        The depth in metres, or NaN where no depth converts there.
    """
    require_choice("binning", binning, Literal["exact", "average"])
    offset, distance = np.broadcast_arrays(np.asarray(offset, dtype=float), np.asarray(distance, dtype=float))
    if len(model.depth) == 1:
        ratio, down, up = (
            model.vp[0] / model.vs[0],
            distance * np.sign(offset),
            (offset - distance) * np.sign(offset),
        )
        with np.errstate(all="ignore"):
            depth = down * up * np.sqrt((ratio**2 - 1) / (down**2 - (ratio * up) ** 2))
        return np.where((down >= 0) & (up >= 0) & (ratio != 1), depth, np.nan)

    def miss(depth: ArrayLike) -> np.ndarray:
        return np.sign(conversion_point(offset, depth, model, binning=binning) - distance)

    # The point is continuous within a layer and jumps between layers: bracket it layer by layer.
    low, high = np.full((2, *offset.shape), np.nan)
    for top, bottom in zip(model.depth, [*model.depth[1:], model.depth[-1] + 1e7], strict=True):
        depths = top + np.geomspace(min(1e-4, (bottom - top) / 2), bottom - top, 128)
        signs = miss(depths.reshape(-1, *[1] * offset.ndim))
        crossing = signs[1:] != signs[:-1]
        new = np.isnan(low) & crossing.any(axis=0)
        low, high = (np.where(new, depths[crossing.argmax(axis=0) + n], old) for n, old in enumerate((low, high)))
    found = ~np.isnan(low)
    low, high = np.nan_to_num(low), np.nan_to_num(high)
    side = miss(low)
    for _ in range(40):
        middle = (low + high) / 2
        below = miss(middle) == side
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return np.where(found, (low + high) / 2, np.nan)
