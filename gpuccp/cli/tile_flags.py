"""The flags that describe tiles, and running a command for one tile or for each."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import gpuccp

from ..defaults import Wave
from ..errors import EmptyOutput, GpuccpError, require_positive, warn
from ..io.output import check_outputs
from ..survey.reading import as_positions
from ..wording import listing
from .console import print_rows
from .flags import listed_numbers
from .parsing import Flags

if TYPE_CHECKING:
    from ..planning.tiles import Tile
    from .tile_checkpoint import TileCheckpoint

#: Takes a survey or a layout, and the paths of its outputs.
TileJob = Callable[[Any, list[Path | None]], None]


class EachTile(NamedTuple):
    """A survey's tiles, with the paths of each one's outputs."""

    tiling: "gpuccp.Tiling"
    survey: Any
    paths: "dict[Tile, list[Path | None]]"

    @classmethod
    def of(cls, tiling: "gpuccp.Tiling", survey: Any, outputs: list[Path | None]) -> "EachTile":
        paths = {
            (i, j): [None if path is None else path.with_name(f"{path.stem}_{i}_{j}{path.suffix}") for path in outputs]
            for i, j in tiling.counts(survey)
        }
        each = cls(tiling, survey, paths)
        check_outputs(each.outputs, as_positions(survey).paths)
        return each

    @property
    def outputs(self) -> list[Path | None]:
        return [path for paths in self.paths.values() for path in paths]

    def run(self, job_for: "Callable[[Tile], TileJob]", record: "TileCheckpoint | None" = None) -> None:
        """Tiles that the ``record`` has as finished are left as they are."""
        to_do = [tile for tile, paths in self.paths.items() if record is None or not record.is_finished(tile, paths)]
        if len(to_do) < len(self.paths):
            finished = len(self.paths) - len(to_do)
            print_rows({"resumed": f"from the checkpoint, with {finished} of {len(self.paths)} tiles done"})
        empty = []
        for tile in to_do:
            try:
                job_for(tile)(self.tiling.select(self.survey, tile), self.paths[tile])
            except EmptyOutput:
                empty.append(f"{tile[0]},{tile[1]}")
                if len(empty) == len(self.paths):
                    raise
        if empty:
            warn(f"Nothing was written for {len(empty)} tiles that are wholly muted or off the grid: {listing(empty)}.")


class LineFlags(Flags):
    """Lines."""

    shot_line_interval: float | None = None
    """The distance between shot lines or, in 2-D, shots, m. These four are by default found from the survey."""
    receiver_line_interval: float | None = None
    """The distance between receiver lines, m."""
    receiver_azimuth: float | None = None
    """The receiver lines' direction, degrees clockwise from north."""
    shot_azimuth: float | None = None
    """The shot lines' direction."""


class TileFlags(LineFlags):
    """Tiles."""

    tile: str | None = None
    """I,J: use only this offset-vector tile. each: make every tile's outputs, with _I_J added to their names."""
    tile_ratio: float | None = None
    """The Vp/Vs that tiles are sized for; for S-P, Vs/Vp. Default: a constant --ratio, or that of the velocities."""

    def run(
        self,
        job: TileJob,
        survey: Any,
        model: Any,
        ratio: Any,
        wave: Wave,
        outputs: list[Path | None],
    ) -> None:
        """Call ``job(survey, outputs)`` for the whole survey, one tile, or each."""
        if self.tile is None:
            job(survey, outputs)
        elif self.tile == "each":
            EachTile.of(self.tiling(survey, model, ratio, wave), survey, outputs).run(lambda _: job)
        else:
            job(self.tiling(survey, model, ratio, wave).select(survey, _tile_number(self.tile)), outputs)

    def tiling(self, survey: Any, model: Any, binning_ratio: Any, wave: Wave) -> "gpuccp.Tiling":
        lines = {name: getattr(self, name) for name in vars(LineFlags())}
        if self.tile_ratio is not None:
            require_positive("tile_ratio", self.tile_ratio)
            return gpuccp.tiles(survey, ratio=self.tile_ratio, **lines)
        ratio = binning_ratio if isinstance(binning_ratio, float) and wave != "pp" else None
        return gpuccp.tiles(survey, model, ratio=ratio, wave=wave, **lines)


def _tile_number(text: str) -> tuple[int, int]:
    """On a line, I alone will do."""
    i, *others = listed_numbers("--tile", text)
    j = others[0] if others else 0.0
    if len(others) > 1 or not (i.is_integer() and j.is_integer()):
        raise GpuccpError(f"--tile takes each, or two whole numbers such as 1,-2; not {text!r}.")
    return int(i), int(j)
