"""The tie between a P-S image and a P-P one, and what it gives: the image in P-P time, Vp/Vs, and velocities."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...compute.arrays import namespace, to_host
from ...earth.lateral import ColumnSet, Earth
from ...earth.layers import Column
from ...earth.model import VelocityModel, earth_of
from ...earth.time_depth import pp_time_at
from ...imaging.blockwise import ImageStorage, images_by_blocks
from ...imaging.provenance import Provenance
from ...imaging.volume import Volume, provenance_of, volume_on
from ...io.output import PathLike, together
from ...io.vertical_axis import VerticalAxis
from ...plots.subjects import TiedLine
from ...signal.resampling import resampled_with_fold
from .image_pair import ImagePair
from .search import FoundWarp
from .warp import Warp

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMAT = 1
_THINNEST = 0.05  # m: depths are written to a centimetre

POOR = 0.45  # unrelated events reach this quality once they have been warped


def _axis(pair: ImagePair) -> VerticalAxis:
    return pair.pp.axis._replace(domain="pp")


def tied_image(pair: ImagePair, warp: Warp, origin: Provenance, storage: ImageStorage) -> Volume:
    """On the P-P image's own samples, so that the two overlay."""
    axis, source = _axis(pair), pair.ps

    def make(start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        bins = np.arange(start, stop)
        positions = source.axis.positions(warp.times(bins, axis.values))
        return resampled_with_fold(source.traces(bins), source.fold(bins), positions)

    shape, xp = (*pair.grid.shape, axis.samples), namespace(source.image.data)
    data, fold = images_by_blocks(make, shape, (np.float32, np.int32), storage, longest=source.axis.samples, xp=xp)
    return volume_on(axis, data, fold, pair.grid, source.image.report, origin)


def ratio_image(pair: ImagePair, warp: Warp, origin: Provenance, storage: ImageStorage) -> Volume:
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
    (data,) = images_by_blocks(make, shape, [np.float32], storage, xp=xp)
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


class RegistrationOutputs(NamedTuple):
    pair: ImagePair
    found: FoundWarp
    image: Volume
    ratios: Volume
    model: VelocityModel


@dataclass(frozen=True, eq=False, repr=False)
class Registration:
    """What :func:`register` found. The arrays are means over the survey; the images hold the tie trace by trace.

    Attributes
    ----------
    t_pp, t_ps
        Paired two-way P-P and vertical P-S times, in seconds.
    t_ps_model
        The P-S times that the starting model gave.
    uncertainty
        The standard error of ``t_ps`` at a place, in seconds, if the right events were paired.
    quality
        From 0 to 1: how alike the tied images are about each time. Under 0.45 the match is poor, or there is
        nothing to match, and the tie is carried across from above and below.
    ratio
        The interval Vp/Vs about each time.
    poor_share
        The share of all places and times at which the match is poor.
    significance
        By how many standard deviations the match is better than that of unrelated images.
    frequency
        The middle of the band that the images share in P-P time, in Hz.
    """

    t_pp: np.ndarray
    t_ps: np.ndarray
    t_ps_model: np.ndarray
    uncertainty: np.ndarray
    quality: np.ndarray
    ratio: np.ndarray
    poor_share: float
    significance: float
    frequency: float
    _parts: RegistrationOutputs

    @property
    def image(self) -> Volume:
        """The P-S image in P-P time, on the P-P image's samples and the bins that the two share."""
        return self._parts.image

    @property
    def ratio_volume(self) -> Volume:
        """The interval Vp/Vs on the same bins and samples. It is 0 in water."""
        return self._parts.ratios

    @property
    def model(self) -> VelocityModel:
        """The starting model, with the Vs that ties the images."""
        return self._parts.model

    def __repr__(self) -> str:
        return f"<tie from {self.t_pp[0]:.2f} to {self.t_pp[-1]:.2f} s of P-P time, {self.poor_share:.0%} of it poor>"

    def write(
        self,
        path: PathLike | None = None,
        *,
        ratio_volume: PathLike | None = None,
        table: PathLike | None = None,
        plot: PathLike | None = None,
    ) -> None:
        """Write those that are named. All of the files appear, or none.

        Parameters
        ----------
        path, ratio_volume
            For the tied image and the interval Vp/Vs, as SEG-Y.
        table
            For the velocities, as a table of ``x,y,depth,vp,vs`` that ``--velocity`` reads.
        plot
            For the picture of :meth:`plot`.
        """
        origin = provenance_of(self.image)
        origin.check(path, ratio_volume, table, plot)
        with together():
            if path is not None:
                self.image.write(path)
            if ratio_volume is not None:
                self.ratio_volume.write(ratio_volume)
            if table is not None:
                with origin.staged(table) as draft:
                    draft.write_text("\n".join(tied_table_lines(earth_of(self.model))) + "\n", encoding="utf-8")
            if plot is not None:
                self.plot(plot)

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw the fullest line of both images, its Vp/Vs and its quality of match, and the tie as a whole.

        Parameters
        ----------
        path
            Where to save the picture, if anywhere.
        """
        from ...plots.figures import save
        from ...plots.registration import tie_figure

        return save(tie_figure(self, self._fullest_line(), POOR), path, provenance_of(self.image).inputs)

    def _fullest_line(self) -> TiedLine:
        pair, found = self._parts.pair, self._parts.found
        live = pair.live.reshape(pair.grid.shape)
        row = int(np.lexsort((np.abs(np.arange(len(live)) - len(live) // 2), -live.sum(axis=1)))[0])
        cut = (row, slice(None)) if live.shape[1] > 1 else (slice(None), 0)
        bins = np.arange(live.size).reshape(live.shape)[cut]
        warp, times = found.warp, self.image.times
        return TiedLine(
            self.image,
            cut,
            to_host(pair.pp.traces(bins)),
            to_host(self.ratio_volume.data[cut]),
            warp.along(np.nan_to_num(found.quality), bins, times),
        )
