"""The result of a Vp/Vs analysis."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ...imaging.provenance import Provenance
from ...io.output import PathLike
from ...plots.subjects import Alignment

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class RatioEstimate:
    """Vp/Vs in one window.

    Attributes
    ----------
    window, time
        Its first and last time, and the mean time of the features that were aligned, in seconds.
    ratio, uncertainty
        Vp/Vs and its standard error, from the scatter among pairs and the trace spacing.
    pairs
        How many pairs of tiles took part.
    history, settled
        The first guess and each round's ratio; and whether the last step was within the error.
    """

    window: tuple[float, float]
    time: float
    ratio: float
    uncertainty: float
    pairs: int
    history: list[float]
    settled: bool


@dataclass(frozen=True, eq=False)
class RatioAnalysis:
    """What :func:`vpvs` found.

    Attributes
    ----------
    windows
        The estimate in each window that gave one, in order of time.
    binning
        The rule that the ratios are for.
    """

    windows: list[RatioEstimate]
    binning: str
    _origin: Provenance = field(repr=False)
    _alignments: list[Alignment] = field(default_factory=list, repr=False)

    @property
    def ratio(self) -> float | list[tuple[float, float]]:
        """For ``stack``'s ``ratio``: one number, or (time, ratio) pairs from several windows."""
        pairs = {round(window.time, 3): window.ratio for window in self.windows}
        return list(pairs.items()) if len(pairs) > 1 else self.windows[0].ratio

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw each window's best pair before and after, and save that to ``path`` if given."""
        from ...plots.figures import save
        from ...plots.tiles import alignment_figure

        return save(alignment_figure(self._alignments), path, self._origin.inputs)
