"""The tie between a P-S image and a P-P one."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...compute.arrays import to_host
from ...earth.model import VelocityModel, earth_of
from ...imaging.volume import Volume, provenance_of
from ...io.output import PathLike, together
from ...plots.subjects import TiedLine
from .image_pair import ImagePair
from .outputs import tied_table_lines
from .search import FoundWarp

if TYPE_CHECKING:
    from matplotlib.figure import Figure

POOR = 0.45  # unrelated events reach this quality once they have been warped


class Parts(NamedTuple):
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
    _parts: Parts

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
