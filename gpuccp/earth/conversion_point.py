"""Where a wave converts, and at what depth: the two as users call them."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .. import defaults
from ..defaults import Binning
from ..errors import GpuccpError, require_choice
from .layers import SHALLOWEST, Column
from .model import ModelLike, as_earth
from .nmo import require_single_rays
from .reflectors import Reflectors

_TRIALS = 128  # depths in each layer, between which a crossing is sought
_DEEPEST = 1e7  # m below the last layer's top
_HALVINGS = 40


def conversion_point(
    offset: ArrayLike,
    depth: ArrayLike,
    model: ModelLike,
    *,
    binning: Binning = defaults.BINNING,
    source_depth: float = 0.0,
    receiver_depth: float | None = None,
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
    source_depth, receiver_depth
        Below the model's top, in metres; negative above it. By default the receiver is on the model's
        seabed, or at its top if it has no water.

    Returns
    -------
    numpy.ndarray
        The distance in metres, with the sign of the offset.
    """
    column = _between_stations(model, source_depth, receiver_depth)
    return _where_unmasked(partial(_checked_distance, column, binning), offset, depth)


def _between_stations(model: ModelLike, source_depth: float, receiver_depth: float | None) -> Column:
    column = as_earth(model).middle
    depths = source_depth, column.seabed if receiver_depth is None else receiver_depth
    if any(np.ndim(depth) or not np.isfinite(depth) for depth in depths):
        raise GpuccpError("source_depth and receiver_depth must each be one finite depth, in metres.")
    return column.between(*map(float, depths))


def _checked_distance(column: Column, binning: Binning, offset: np.ndarray, depth: np.ndarray) -> np.ndarray:
    top = column.shallowest_conversion
    if not (np.isfinite(offset).all() and np.isfinite(depth).all() and (depth >= top).all()):
        limit = "be negative" if top == 0 else f"be less than {top:g} m: nothing converts in water, or above a station"
        raise GpuccpError(f"offset and depth must be finite, and depth must not {limit}.")
    if binning == "exact" and offset.size and depth.size:
        offsets, depths = np.broadcast_arrays(np.abs(offset), depth)
        require_single_rays(column, depths, offsets)
    return _distance(column, offset, depth, binning)


def _has_mask(*arrays: ArrayLike) -> bool:
    return any(isinstance(array, np.ma.MaskedArray) for array in arrays)


def _where_unmasked(function: Callable[..., np.ndarray], first: ArrayLike, second: ArrayLike) -> np.ndarray:
    """The result is masked where either argument is."""
    if not _has_mask(first, second):
        return function(np.asarray(first, dtype=float), np.asarray(second, dtype=float))
    mask = np.ma.getmaskarray(np.asanyarray(first)) | np.ma.getmaskarray(np.asanyarray(second))
    result = np.ma.masked_all(mask.shape)
    if not mask.all():
        result[~mask] = function(
            *(np.broadcast_to(np.asarray(values, dtype=float), mask.shape)[~mask] for values in (first, second))
        )
    return result


def _distance(column: Column, offset: np.ndarray, depth: np.ndarray, binning: Binning) -> np.ndarray:
    if binning == "asymptotic":
        return offset * Reflectors.under_layers(column, depth).fractions(0.0)
    return offset * Reflectors.for_binning(binning, column, None, column.time_at(depth)).fractions(offset)


def conversion_depth(
    offset: ArrayLike,
    distance: ArrayLike,
    model: ModelLike,
    *,
    binning: Literal["exact", "average"] = defaults.BINNING,
    source_depth: float = 0.0,
    receiver_depth: float | None = None,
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
    binning, source_depth, receiver_depth
        As in :func:`conversion_point`.

    Returns
    -------
    numpy.ndarray
        The depth in metres, or NaN where no depth converts there.
    """
    require_choice("binning", binning, Literal["exact", "average"])
    column = _between_stations(model, source_depth, receiver_depth)
    return _where_unmasked(partial(_depth, column, binning), offset, distance)


def _depth(column: Column, binning: Binning, offset: np.ndarray, distance: np.ndarray) -> np.ndarray:
    offset, distance = np.broadcast_arrays(offset, distance)
    if len(column.depth) == 1 and column.is_textbook:
        return _depth_in_one_layer(column.vp[0] / column.vs[0], offset, distance)
    if not np.isfinite(offset).all():
        raise GpuccpError("offset must be finite.")
    return _depth_by_search(column, offset, distance, binning)


def _depth_in_one_layer(ratio: float, offset: np.ndarray, distance: np.ndarray) -> np.ndarray:
    down = distance * np.sign(offset)
    up = (offset - distance) * np.sign(offset)
    with np.errstate(all="ignore"):
        depth = down * up * np.sqrt((ratio**2 - 1) / (down**2 - (ratio * up) ** 2))
    return np.where((down >= 0) & (up >= 0) & (ratio != 1), depth, np.nan)


def _depth_by_search(column: Column, offset: np.ndarray, distance: np.ndarray, binning: Binning) -> np.ndarray:
    def side(depth: np.ndarray) -> np.ndarray:
        return np.sign(_distance(column, offset, depth, binning) - distance)

    # The point is continuous within a layer and jumps between layers: bracket it layer by layer.
    low, high = np.full((2, *offset.shape), np.nan)
    first = column.shallowest_conversion
    for top, bottom in pairwise([first, *column.depth[column.depth > first], column.depth[-1] + _DEEPEST]):
        depths = top + np.geomspace(min(SHALLOWEST, (bottom - top) / 2), bottom - top, _TRIALS)
        sides = side(depths.reshape(-1, *[1] * offset.ndim))
        crossing = sides[1:] != sides[:-1]
        above = crossing.argmax(axis=0)
        is_new = np.isnan(low) & crossing.any(axis=0)
        low, high = np.where(is_new, depths[above], low), np.where(is_new, depths[above + 1], high)
    found = ~np.isnan(low)
    low, high = np.nan_to_num(low, nan=first), np.nan_to_num(high, nan=first)
    upper_side = side(low)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_above = side(middle) == upper_side
        low, high = np.where(is_above, middle, low), np.where(is_above, high, middle)
    return np.where(found, (low + high) / 2, np.nan)
