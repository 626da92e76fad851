"""The fold pattern of a rolling 2-D spread, and what cures its gaps (Eaton and Lawton)."""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from ..earth.model import ModelLike, as_earth_if_any
from ..earth.reflectors import Reflectors
from ..errors import GpuccpError, require_lengths, require_positive, require_ratio, warn
from ..imaging.ccp.bin_sharing import best_bin, best_radius
from ..io.output import PathLike
from ..plots.subjects import BinSizes, StackingChart
from ..survey.geometry.layout import Layout
from ..survey.grid.bins import EDGE_NUDGE, SPAN_NUDGE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SHOTS = 64  # in a period
_MOST_CELLS = 10**7
_EVEN = 0.7  # lowest fold over highest


@dataclass(frozen=True)
class RollingSpread:
    """Signed offsets, and how they are binned asymptotically. One bin is centred on a shot."""

    offsets: np.ndarray
    shot_interval: float
    ratio: float
    bin: float
    bin_width: float

    def pattern(self) -> tuple[np.ndarray, np.ndarray]:
        """Fold and nearest offset over one period, far from the line's ends."""
        period = Fraction(self.shot_interval / self.bin).limit_denominator(_MOST_SHOTS)
        bins, shots = max(period.numerator, 1), period.denominator
        width = self.bin_width / self.bin
        if bins + shots * len(self.offsets) * (width + 1) > _MOST_CELLS:
            raise GpuccpError(
                f"A period of {bins:,} bins, each {width:g} intervals wide, is too much. Check the units."
            )
        span = self.offsets / self.bin
        if np.abs(span).max() > _MOST_CELLS:
            raise GpuccpError(f"Offsets of {np.abs(self.offsets).max():g} m are too many bins long. Check the units.")
        points = bins / shots * np.arange(shots)[:, None] + span * self.ratio / (1 + self.ratio)
        points += EDGE_NUDGE + SPAN_NUDGE * np.abs(span)
        fold, nearest = np.zeros(bins, int), np.full(bins, np.nan)
        for step in range(int(np.ceil(width))):
            centres = np.floor(points + width / 2) - step
            shot, channel = np.nonzero(points < centres + width / 2)
            bin = centres[shot, channel].astype(int) % bins
            np.add.at(fold, bin, 1)
            np.fmin.at(nearest, bin, np.abs(self.offsets[channel]))
        return fold, nearest

    @property
    def evenness(self) -> float:
        fold, _ = self.pattern()
        return float(fold.min() / fold.max())


@dataclass(frozen=True, eq=False)
class Design:
    """What :func:`design` worked out. Lengths are in metres.

    Attributes
    ----------
    ratio, bin, bin_width
        The Vp/Vs, bin interval and bin width that the pattern is for.
    period
        The distance after which the fold repeats.
    fold, nearest
        The fold and the shortest offset of each bin in one period, from a shot's bin on.
    best_bin
        The distance between the deep conversion points of neighbouring receivers.
    natural_bin
        Half of that. With a whole Vp/Vs and a shot at every station, it gives a constant fold.
    better_shot_interval, better_bin_width
        The nearest of each that evens the fold out; None if it is even already, or if none does.
    depths, times, best_bins, share_radii
        The best bin size and the share radius on the way down, at the spread's RMS offset. Times
        are vertical P-S times in seconds, and None if there is no model.
    """

    ratio: float
    bin: float
    bin_width: float
    period: float
    fold: np.ndarray
    nearest: np.ndarray
    best_bin: float
    natural_bin: float
    better_shot_interval: float | None
    better_bin_width: float | None
    depths: np.ndarray
    times: np.ndarray | None
    best_bins: np.ndarray
    share_radii: np.ndarray
    _spread: RollingSpread

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw the stacking chart, the fold and the best bin size, and save them to ``path`` if given."""
        from ..plots.coverage import design_figure
        from ..plots.figures import save

        spread = self._spread
        chart = StackingChart(spread.offsets, spread.shot_interval, self.ratio, self.bin, self.bin_width, self.fold)
        down, label = (self.depths, "depth (m)") if self.times is None else (self.times, "vertical P-S time (s)")
        return save(design_figure(chart, BinSizes(down, label, self.best_bins, self.share_radii, self.best_bin)), path)


def _first_with_even_fold(spread: RollingSpread, trials: dict[float, RollingSpread]) -> float | None:
    """The first value whose spread gives an even fold or, failing that, one that helps about the most."""
    scores = {value: trial.evenness for value, trial in trials.items()}
    good_enough = min(0.9 * max(scores.values()), _EVEN)
    best = next(value for value, score in scores.items() if score >= good_enough)
    return float(best) if spread.evenness < _EVEN and scores[best] > spread.evenness else None


def _better_shot_interval(spread: RollingSpread, receiver_interval: float) -> float | None:
    stations = round(spread.shot_interval / receiver_interval)
    intervals = [receiver_interval * (stations + change) for change in (0, -1, 1, -2, 2, -3, 3)]
    return _first_with_even_fold(
        spread, {value: replace(spread, shot_interval=value) for value in intervals if value > 0}
    )


def _better_bin_width(spread: RollingSpread, best: float) -> float | None:
    usual = [best, *(spread.bin * times for times in (1.5, 2, 2.5, 3, 4, 6))]
    widths = [*sorted(width for width in usual if width > spread.bin_width), 2 * spread.bin_width]
    return _first_with_even_fold(spread, {width: replace(spread, bin_width=width) for width in widths})


def _warn_of_empty_bins(found: Design) -> None:
    empty = np.count_nonzero(found.fold == 0)
    if empty:
        cures = {"shot_interval": found.better_shot_interval, "bin_width": found.better_bin_width}
        remedies = [f"`{name}={value:g}`" for name, value in cures.items() if value is not None]
        remedy = " or ".join(remedies) if remedies else "a larger `bin`"
        warn(f"{empty} of every {len(found.fold)} bins will be empty. Try {remedy}.")


def design(
    model: ModelLike | None = None,
    *,
    receiver_interval: float,
    shot_interval: float,
    channels: int,
    near_offset: float | None = None,
    split: bool = False,
    ratio: float | None = None,
    bin: float | None = None,
    bin_width: float | None = None,
) -> Design:
    """Work out the asymptotic fold pattern of a rolling spread, and warn if it has empty bins.

    Parameters
    ----------
    model
        The velocities. Without them there are depths but no times.
    receiver_interval, shot_interval, channels, near_offset, split
        The spread, as for :meth:`Layout.line`.
    ratio
        Vp/Vs. By default the model's, at a depth of twice the longest offset.
    bin, bin_width
        The bins' interval and width, in metres. By default half the receiver interval.
    """
    line = Layout.line(
        shots=1,
        shot_interval=shot_interval,
        channels=channels,
        receiver_interval=receiver_interval,
        near_offset=near_offset,
        split=split,
    )
    offsets, earth = line.receivers[:, 0], as_earth_if_any(model)
    depths = np.linspace(0, 2 * max(np.abs(offsets).max(), receiver_interval), 201)
    if ratio is not None:
        require_ratio(ratio)
        reflectors = Reflectors.under_one_layer(np.full(len(depths), ratio), depths)
    elif earth is not None:
        depths += earth.middle.seabed
        ratio = earth.middle.asymptotic_ratio(float(earth.middle.time_at(depths[-1])))
        reflectors = Reflectors.under_layers(earth.middle, depths)
    else:
        raise GpuccpError("Conversion points need Vp/Vs. Give `ratio`, or velocities.")
    bin = receiver_interval / 2 if bin is None else bin
    bin_width = bin if bin_width is None else bin_width
    require_positive("bin", bin)
    require_positive("bin_width", bin_width)
    require_lengths(bin=bin, bin_width=bin_width)
    if bin_width < bin:
        raise GpuccpError(f"bin_width must be at least the bins' interval, {bin:g} m.")
    spread = RollingSpread(offsets, shot_interval, ratio, bin, bin_width)
    fold, nearest = spread.pattern()
    best = receiver_interval * ratio / (1 + ratio)
    rms_offset = float(np.sqrt(np.mean(offsets**2)))
    found = Design(
        ratio=ratio,
        bin=bin,
        bin_width=bin_width,
        period=len(fold) * bin,
        fold=fold,
        nearest=nearest,
        best_bin=best,
        natural_bin=best / 2,
        better_shot_interval=_better_shot_interval(spread, receiver_interval),
        better_bin_width=_better_bin_width(spread, best),
        depths=depths,
        times=None if earth is None else earth.middle.time_at(depths),
        best_bins=best_bin(reflectors, rms_offset, receiver_interval),
        share_radii=best_radius(reflectors, rms_offset, receiver_interval),
        _spread=spread,
    )
    _warn_of_empty_bins(found)
    return found
