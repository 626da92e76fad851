"""Converted-wave offset-vector tiles (Bale and others)."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar, overload

import numpy as np

from .. import defaults
from ..defaults import Wave
from ..earth.lateral import Earth
from ..earth.model import ModelLike, as_earth
from ..errors import GpuccpError, require_choice, require_lengths, require_positive, require_ratio
from ..imaging.elevations import survey_model_of
from ..imaging.waves import binning_ratio
from ..io.output import PathLike, staged
from ..survey.geometry.layout import Layout, layout_for
from ..survey.geometry.positions import Positions
from ..survey.grid.bins import unit_vectors
from ..survey.reading import Files, GeometryLike, as_flow, as_positions, as_survey_or_layout
from ..survey.survey import Survey, survey_for
from ..wording import listing
from .line_spacing import find_lines

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Tile = tuple[int, int]
_TracesLike = TypeVar("_TracesLike", Survey, Layout)
_FORMAT = 1
_MOST_TILES = 1 << 20  # to either side of zero offset
_LEAST_SINE = 0.25  # of the angle between shot lines and receiver lines
_NUDGE = 1e-4  # of a tile. As with bins, an offset on an edge goes to the upper one, however it was rounded.
_LONG_RECORD = 10.0  # s: tiles are designed for no record in particular
_SQUARE = 2  # degrees: lines that cross this near to a right angle are taken to be square


@dataclass(frozen=True, kw_only=True)
class Tiling:
    """Tiles of the plane of offset vectors, each of which covers the survey once. :func:`tiles` fits one.

    Tile (i, j) is the i-th from zero offset along the receiver lines and the j-th along the shot
    lines, counting 1, 2, ... one way and -1, -2, ... the other. Its reciprocal is (-i, -j). On a
    2-D line j is 0.

    Parameters
    ----------
    ratio
        Vp/Vs. 1 gives the P-P tiles.
    shot_line_interval, receiver_line_interval
        In metres. For a 2-D line, the shot interval and None.
    receiver_azimuth, shot_azimuth
        The lines' directions, in degrees clockwise from north. By default the shot lines run 90
        degrees to the left of the receiver lines.
    """

    ratio: float
    shot_line_interval: float
    receiver_line_interval: float | None
    receiver_azimuth: float = 90.0
    shot_azimuth: float | None = None

    def __post_init__(self) -> None:
        across = 1.0 if self.receiver_line_interval is None else self.receiver_line_interval
        require_positive("the ratio and each line interval", self.ratio, self.shot_line_interval, across)
        require_ratio(self.ratio)
        require_lengths(shot_line_interval=self.shot_line_interval, receiver_line_interval=across)
        if not abs(np.linalg.det(_directions(self))) > _LEAST_SINE:
            raise GpuccpError(
                "Tiles need shot lines that cross the receiver lines. Check `receiver_azimuth` and `shot_azimuth`."
            )

    @property
    def size(self) -> tuple[float, float]:
        """A tile's sides along the receiver lines and along the shot lines, in metres."""
        slant = (1 + self.ratio) / abs(float(np.linalg.det(_directions(self))))
        across = np.inf if self.receiver_line_interval is None else self.receiver_line_interval
        return slant * self.shot_line_interval / self.ratio, slant * across

    def number(self, survey: GeometryLike) -> np.ndarray:
        """Each trace's tile, as (traces, 2) of i and j."""
        traces = as_survey_or_layout(survey)
        return tile_numbers(self, traces.sources, traces.receivers)

    def counts(self, survey: GeometryLike) -> dict[Tile, int]:
        """How many usable traces each tile has, in order of j and then i."""
        totals: Counter[complex] = Counter()
        for chunk in as_positions(survey).chunks():
            i, j = tile_numbers(self, chunk.sources, chunk.receivers).T
            keys, counts = np.unique(j + 1j * i, return_counts=True)  # complex numbers sort by j and then i
            totals.update(dict(zip(keys, counts, strict=True)))
        return {(int(key.imag), int(key.real)): int(totals[key]) for key in np.sort(list(totals))}

    @overload
    def select(self, survey: _TracesLike, tile: Tile) -> _TracesLike: ...
    @overload
    def select(self, survey: Files, tile: Tile) -> Survey | Layout: ...
    def select(self, survey: GeometryLike, tile: Tile) -> Survey | Layout:
        """One tile's usable traces, as a survey or a layout. All tiles get the same grid."""

        wanted = partial(_in_tile, self, tile)
        survey = as_survey_or_layout(survey)
        label = f"tile {tile[0]:.7g},{tile[1]:.7g}"
        chosen: Any
        if isinstance(survey, Layout):
            chosen = layout_for(as_positions(survey).subset(wanted, label))
        else:
            chosen = survey_for(as_flow(survey).subset(wanted, label))
        if not len(chosen):
            there = listing(f"{i},{j}" for i, j in self.counts(survey))
            raise GpuccpError(f"{survey.name}: has no traces in {label}. It has tiles {there}.")
        return chosen

    @overload
    def split(self, survey: _TracesLike) -> Iterator[tuple[Tile, _TracesLike]]: ...
    @overload
    def split(self, survey: Files) -> Iterator[tuple[Tile, Survey | Layout]]: ...
    def split(self, survey: GeometryLike) -> Iterator[tuple[Tile, Survey | Layout]]:
        """Each tile that has traces, with its selection."""
        traces: Any = as_survey_or_layout(survey)
        return ((tile, self.select(traces, tile)) for tile in self.counts(traces))

    def write(self, survey: GeometryLike, path: PathLike) -> None:
        """Write CSV with each trace's number, from 1, and its tile."""
        positions, done = as_positions(survey), 0
        with staged(path, positions.paths) as draft, draft.open("w", encoding="ascii", newline="") as file:
            file.write("trace,i,j,format\n")
            for sources, receivers in positions.every_pair():
                found = tile_numbers(self, sources, receivers).tolist()
                file.writelines(f"{n},{i},{j},{_FORMAT}\n" for n, (i, j) in enumerate(found, done + 1))
                done += len(found)

    def plot(self, survey: GeometryLike, path: PathLike | None = None) -> "Figure":
        """Draw the tiles that a survey fills, and save them to ``path`` if given."""
        from ..plots.figures import save
        from ..plots.tiles import tiling_figure

        survey = as_survey_or_layout(survey)
        figure = tiling_figure(str(self), _directions(self), self.size, self.counts(survey))
        return save(figure, path, as_positions(survey).paths)

    def __str__(self) -> str:
        along, across = self.size
        shots, ratio = self.shot_line_interval, f"for Vp/Vs {self.ratio:.4g}"
        if self.receiver_line_interval is None:
            return f"{along:.6g} m of offset, {ratio} and shots {shots:g} m apart"
        return (
            f"{along:.6g} m along the receiver lines (azimuth {self.receiver_azimuth:.4g}) by {across:.6g} m, "
            f"{ratio}, shot lines {shots:g} m and receiver lines {self.receiver_line_interval:g} m apart"
        )


def _directions(tiling: Tiling) -> np.ndarray:
    """Rows: along the receiver lines, and along the shot lines."""
    along, left = unit_vectors(tiling.receiver_azimuth)
    return np.array([along, left if tiling.shot_azimuth is None else unit_vectors(tiling.shot_azimuth)[0]])


def tile_numbers(tiling: Tiling, sources: np.ndarray, receivers: np.ndarray) -> np.ndarray:
    """(traces, 2) of i and j."""
    place = (receivers - sources) @ np.linalg.inv(_directions(tiling)) / tiling.size + _NUDGE
    index = np.floor(np.clip(place, -_MOST_TILES, _MOST_TILES)).astype(np.int64)
    numbers = np.where(index >= 0, index + 1, index)  # there is no tile 0
    if tiling.receiver_line_interval is None:
        numbers[:, 1] = 0
    return numbers


def _in_tile(tiling: Tiling, tile: Tile, sources: np.ndarray, receivers: np.ndarray) -> np.ndarray:
    return (tile_numbers(tiling, sources, receivers) == tile).all(axis=1)


def tiles(
    survey: GeometryLike,
    model: ModelLike | None = None,
    *,
    ratio: float | None = None,
    wave: Wave = defaults.WAVE,
    shot_line_interval: float | None = None,
    receiver_line_interval: float | None = None,
    receiver_azimuth: float | None = None,
    shot_azimuth: float | None = None,
) -> Tiling:
    """Design P-S offset-vector tiles for a survey.

    With g = Vp/Vs, a tile measures (1 + g) / g shot-line intervals along the receiver lines, and
    (1 + g) receiver-line intervals along the shot lines.

    Parameters
    ----------
    survey
        A survey, of which only the positions are used, or a layout; or the files of either.
    model, ratio
        Vp/Vs is ``ratio``, or else the model's down to a depth of the longest offset.
    wave
        As for :func:`stack`.
    shot_line_interval, receiver_line_interval, receiver_azimuth, shot_azimuth
        As for :class:`Tiling`. What is not given is found from the stations.
    """
    positions = as_positions(survey)
    require_choice("wave", wave, Wave)
    ratio = binning_ratio(ratio, wave, None)
    if ratio is None:
        if model is None:
            raise GpuccpError("Tiles need Vp/Vs. Give `ratio`, or velocities.")
        ratio = _ratio_at_depth(positions, as_earth(model, wave), positions.geometry.offsets.high)
    return fit_tiling(positions, ratio, shot_line_interval, receiver_line_interval, receiver_azimuth, shot_azimuth)


def _ratio_at_depth(positions: Positions, earth: Earth, depth: float) -> float:
    """``depth`` is below the stations."""
    column = survey_model_of(positions, earth, _LONG_RECORD, block=False).middle
    return column.asymptotic_ratio(float(column.time_at(column.shallowest_conversion + depth)))


def fit_tiling(
    positions: Positions,
    ratio: float,
    shot_line_interval: float | None = None,
    receiver_line_interval: float | None = None,
    receiver_azimuth: float | None = None,
    shot_azimuth: float | None = None,
) -> Tiling:
    spread = positions.whole.geometry.spread
    shots, receivers = find_lines(positions.whole)
    is_line = receiver_line_interval is None and spread.is_2d
    if receiver_azimuth is None:
        receiver_azimuth = spread.long_axis if is_line else receivers.azimuth
    if shot_line_interval is None:
        shot_line_interval = shots.station_interval if is_line else shots.interval
    needed = {"shot_line_interval": shot_line_interval, "receiver_azimuth": receiver_azimuth}
    if receiver_line_interval is None and not is_line:
        needed["receiver_line_interval"] = receiver_line_interval = receivers.interval
    missing = listing(f"`{name}`" for name, value in needed.items() if value is None)
    if missing or shot_line_interval is None or receiver_azimuth is None:
        raise GpuccpError(f"{positions.name}: its stations show no regular lines to size tiles from. Give {missing}.")
    if shot_azimuth is None and shots.azimuth is not None and not is_line:
        turn = (receiver_azimuth - shots.azimuth) % 180
        if abs(turn - 90) > _SQUARE:
            shot_azimuth = receiver_azimuth - turn
    return Tiling(
        ratio=ratio,
        shot_line_interval=shot_line_interval,
        receiver_line_interval=receiver_line_interval,
        receiver_azimuth=receiver_azimuth,
        shot_azimuth=shot_azimuth,
    )
