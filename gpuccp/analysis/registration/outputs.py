"""What a warp gives: the P-S image in P-P time, a volume of Vp/Vs, and velocities."""

from dataclasses import replace

import numpy as np

from ...compute.arrays import namespace
from ...earth.lateral import ColumnSet, Earth
from ...earth.layers import Column
from ...earth.time_depth import pp_time_at
from ...imaging.blockwise import ImageStorage, images_by_blocks
from ...imaging.provenance import Provenance
from ...imaging.volume import Volume, volume_on
from ...io.vertical_axis import VerticalAxis
from ...signal.resampling import resampled_with_fold
from .image_pair import ImagePair
from .warp import Warp

_FORMAT = 1
_THINNEST = 0.05  # m: depths are written to a centimetre


def _axis(pair: ImagePair) -> VerticalAxis:
    return pair.pp.axis._replace(domain="pp")


def tied_image(pair: ImagePair, warp: Warp, origin: Provenance, room: ImageStorage) -> Volume:
    """On the P-P image's own samples, so that the two overlay."""
    axis, source = _axis(pair), pair.ps

    def make(start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        bins = np.arange(start, stop)
        positions = source.axis.positions(warp.times(bins, axis.values))
        return resampled_with_fold(source.traces(bins), source.fold(bins), positions)

    shape, xp = (*pair.grid.shape, axis.samples), namespace(source.image.data)
    data, fold = images_by_blocks(make, shape, (np.float32, np.int32), room, longest=source.axis.samples, xp=xp)
    return volume_on(axis, data, fold, pair.grid, source.image.report, origin)


def ratio_image(pair: ImagePair, warp: Warp, origin: Provenance, room: ImageStorage) -> Volume:
    """dt_ps / dt_pp is (1 + Vp/Vs) / 2 across each sample. Water has no such ratio, and gets 0."""
    axis, xp = _axis(pair), namespace(pair.ps.image.data)
    edges = axis.start + axis.step * (np.arange(axis.samples + 1) - 0.5)

    def make(start: int, stop: int) -> list[np.ndarray]:
        bins = np.arange(start, stop)
        seabed = warp.time_depth.at(bins).seabed
        in_rock = np.maximum(edges, seabed)
        spans = np.diff(in_rock)
        ratios = 2 * np.diff(warp.times(bins, in_rock)) / np.maximum(spans, axis.step / 2) - 1
        return [xp.asarray(np.where(axis.values >= seabed, ratios, 0).astype(np.float32))]

    shape = (*pair.grid.shape, axis.samples)
    (data,) = images_by_blocks(make, shape, [np.float32], room, xp=xp)
    fold = xp.broadcast_to(xp.asarray(np.ones(1, np.int32)), shape)
    return volume_on(axis, data, fold, pair.grid, pair.ps.image.report, replace(origin, kind="interval Vp/Vs"))


def tied_earth(earth: Earth, warp: Warp, places: np.ndarray) -> Earth:
    """The model at each node, with its Vs divided by the factors. Its Vp, water and anisotropy are kept."""
    pairs = zip(places, warp.factors, strict=True)
    columns = tuple(_rescaled(earth.at(*place), warp.knots, factors) for place, factors in pairs)
    return ColumnSet(places, columns) if len(columns) > 1 else columns[0]


def _rescaled(column: Column, knots: np.ndarray, factors: np.ndarray) -> Column:
    own = np.append(column.depth, column.depth[-1] + knots[-1] * max(column.vp[-1], column.vs[-1]))
    own_times = pp_time_at(column, own)
    interval_tops = np.interp(own_times[column.water_layers] + knots[:-1], own_times, own)
    tops = np.sort(np.concatenate([column.depth, interval_tops]))
    tops = tops[np.diff(tops, prepend=-np.inf) > _THINNEST]
    layers = np.searchsorted(column.depth, tops + _THINNEST) - 1
    intervals = np.maximum(np.searchsorted(interval_tops, tops + _THINNEST) - 1, 0)
    thomsen = None if column.thomsen is None else column.thomsen[:, layers]
    return Column(tops, column.vp[layers], column.vs[layers] / factors[intervals], thomsen=thomsen)


def tied_table_lines(earth: Earth) -> list[str]:
    is_anisotropic = any(column.thomsen is not None for column in earth.columns)
    names = ["depth", "vp", "vs", "epsilon", "delta"] if is_anisotropic else ["depth", "vp", "vs"]
    if isinstance(earth, ColumnSet):
        heading, places = ["x", "y", *names], [f"{x:.2f},{y:.2f}," for x, y in earth.places]
    else:
        heading, places = names, [""]
    lines = [f"# gpuccp tie, format {_FORMAT}. Each layer's top in metres, and its interval velocities in m/s."]
    lines.append(",".join(heading))
    for place, column in zip(places, earth.columns, strict=True):
        for layer in np.column_stack([getattr(column, name) for name in names]):
            lines.append(place + ",".join(f"{value:.7g}" for value in layer))
    return lines
