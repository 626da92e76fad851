"""The result of estimating a signature."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...io.output import PathLike, staged
from ...io.signature import signature_table_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Signature:
    """What :func:`signature` found.

    Attributes
    ----------
    times, amplitudes
        The wavelet, in seconds from the shot, and with a peak of 1.
    traces_used
        How many direct arrivals it is the mean of.
    steadiness
        The usual arrival's correlation with it. That is 1 if every shot is the same.
    timing_scatter
        The standard deviation of the arrivals about their predicted times, in seconds.
    """

    times: np.ndarray
    amplitudes: np.ndarray
    traces_used: int
    steadiness: float
    timing_scatter: float
    _spread: np.ndarray = field(repr=False)  # (low and high, times): four arrivals in five lie between
    _name: str = field(repr=False)
    _inputs: tuple[Path, ...] = field(repr=False)

    @property
    def summary(self) -> str:
        """The outcome in a line."""
        peak = self.times[np.abs(self.amplitudes).argmax()]
        return (
            f"peaks {peak * 1e3:.0f} ms after the shot; from {self.traces_used:,} arrivals, which match it by "
            f"{self.steadiness:.2f} and scatter by {self.timing_scatter * 1e3:.1f} ms"
        )

    def write(self, path: PathLike) -> None:
        """Write the table of ``time,amplitude`` that :func:`read` takes as ``signature``."""
        with staged(path, self._inputs) as draft:
            draft.write_text(signature_table_text(self.times, self.amplitudes), encoding="ascii")

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw the wavelet and its spectrum, before and after shaping. Returns the figure, and saves it to ``path``."""
        from ...plots.figures import save
        from ...plots.signature import signature_figure

        figure = signature_figure(self.times, self.amplitudes, self._spread, f"{Path(self._name).name}: {self.summary}")
        return save(figure, path, self._inputs)
