"""The commands that make images and gathers."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Literal

import gpuccp

from ... import defaults
from ...defaults import Domain, Method, Nmo, Normalise
from ...errors import GpuccpError
from ...imaging.writing import Preview, previewed_by, require_writable
from ...io.output import check_outputs, require_outside
from ...survey.survey import flow_of
from ..console import print_rows, progress_bar, report_rows, write_together
from ..flags import (
    BinningFlags,
    ClusterFlags,
    GridFlags,
    MachineFlags,
    OperatorFlags,
    PlotFlags,
    SharingFlags,
    TraceFlags,
    WaveFlags,
    check_files,
    repeated_numbers,
)
from ..input_flags import InputFlags
from ..parsing import Flags, keywords_of
from ..tile_flags import EachTile, TileFlags, TileJob


class DomainFlags(Flags):
    """Vertical axis."""

    domain: Domain = defaults.DOMAIN
    """P-S time, P-P time or depth, through the model at each bin. In depth, --plot-time is a depth in m."""
    dz: float | None = None
    """The depth step, m. Default: a round one that keeps the image's frequencies."""


@dataclass
class _Command:
    """What the imaging commands share: check the files, read, make each result, write it, and print its summary."""

    function: Callable[..., Any]
    velocities: WaveFlags
    grid: GridFlags
    source: InputFlags
    cluster: ClusterFlags
    picture: PlotFlags = field(default_factory=PlotFlags)
    tiles: TileFlags = field(default_factory=TileFlags)

    def run(self, files: list[Path], output: Path, keywords: dict[str, Any], fold: Path | None = None) -> None:
        started = time.perf_counter()
        read_model = self.velocities.model if self.function is gpuccp.stack else self.velocities.required
        model, wave = read_model(self.grid), self.velocities.wave
        view, outputs = self.picture.view(), [output, fold, self.picture.plot]
        other_inputs = [*self.velocities.paths(), keywords["like"]]
        require_outside(self.cluster.checkpoint, outputs)
        check_files([*files, *other_inputs], [output, fold], self.picture.plot)
        folder = self.cluster.folder_for(output)
        require_outside(folder, outputs)
        survey = self.source.read(files, outputs)

        def make(
            traces: gpuccp.Survey,
            paths: list[Path | None],
            folder: Path,
            when_written: Callable[[], None] | None = None,
        ) -> None:
            output, fold, plot = paths
            with progress_bar(self.function.__name__) as progress, previewed_by(partial(self._check, output)):
                result = self.function(
                    traces, model, wave=wave, progress=progress, **keywords, **self.cluster.keywords_for(folder)
                )
            write = result.write if fold is None else partial(result.write, fold=fold)
            write_together((output, write), (plot, lambda path: result.plot(path, **view)))
            if when_written is not None:
                when_written()
            print_rows(_summary(result, paths, time.perf_counter() - started))

        if self.tiles.tile == "each":
            each = EachTile.of(self.tiles.tiling(survey, model, keywords.get("ratio"), wave), survey, outputs)
            self._run_each(make, each, folder, keywords, [*flow_of(survey).paths, *other_inputs])
            return
        if os.path.isdir(folder):  # noqa: PTH112 (Path.is_dir raises for a name that is too long)
            from ..tile_checkpoint import make_way_for_one_job

            make_way_for_one_job(folder, restart=self.cluster.restart)
        self.tiles.run(partial(make, folder=folder), survey, model, keywords.get("ratio"), wave, outputs)

    def _run_each(
        self,
        make: Callable[..., None],
        each: EachTile,
        folder: Path,
        keywords: dict[str, Any],
        inputs: list[Path | None],
    ) -> None:
        from ..tile_checkpoint import TileCheckpoint, stamps

        check_outputs(each.outputs, inputs)
        require_outside(folder, each.outputs)
        record = TileCheckpoint(folder, {"input": stamps(inputs), **self._settings(keywords)})

        def job_for(tile: tuple[int, int]) -> TileJob:
            finish = partial(record.finish, tile, each.paths[tile])
            return partial(make, folder=record.folder_for(tile), when_written=finish)

        with record.opened(restart=self.cluster.restart):
            each.run(job_for, record)

    def _settings(self, keywords: dict[str, Any]) -> dict[str, Any]:
        """The flags that the outputs depend on. Files are left out, to be known by their stamps instead."""
        flags = keywords | vars(self.velocities) | vars(self.source) | vars(self.tiles) | vars(self.picture)
        if self.velocities.wave == defaults.WAVE:
            del flags["wave"]  # as in the checkpoints of releases that had no such flag
        machine = vars(MachineFlags())
        settings = {name: value for name, value in flags.items() if name not in machine and not isinstance(value, Path)}
        return {"command": self.function.__name__, **settings}

    def _check(self, output: Path | None, preview: Preview) -> None:
        try:
            require_writable(preview)
        except GpuccpError as error:
            raise GpuccpError(f"{output}: {error}") from None
        if self.picture.plot is not None and preview.grid is not None:
            from ...plots.sections import require_view

            require_view(preview.grid, preview.vertical, **self.picture.view())


def _summary(result: Any, paths: list[Path | None], seconds: float) -> dict[str, object]:
    return {
        **result.notes,
        "grid": "none" if result.grid is None else result.grid,
        **report_rows(result.report),
        "wrote": ", ".join(str(path) for path in paths if path is not None),
        "time": f"{seconds:.2f} s",
    }


def stack(
    files: list[Path],
    /,
    *,
    output: Path,
    fold: Path | None = None,
    nmo: Nmo = defaults.NMO,
    method: Method = defaults.METHOD,
    velocities: WaveFlags,
    grid: GridFlags,
    vertical: DomainFlags,
    rule: BinningFlags,
    sharing: SharingFlags,
    traces: TraceFlags,
    tiles: TileFlags,
    picture: PlotFlags,
    source: InputFlags,
    machine: MachineFlags,
    cluster: ClusterFlags,
) -> None:
    """Stack by common conversion point.

    Corrects for moveout, and averages every sample into the bin of its conversion point. Reads the
    trace code (byte 29), the coordinates (73-88) with their scalar (71), and the delay (109).

    Parameters
    ----------
    files
        Prestack SEG-Y or SU, in any trace order. Several files are one survey.
    output
        SEG-Y file for the stack.
    fold
        SEG-Y file for the number of live samples in each of the stack's.
    nmo
        Ray-traced, the shifted hyperbola, or none for input that is already corrected.
    method
        samples solves for every sample's conversion point: slow, and there as a check.
    """
    keywords = keywords_of(grid, vertical, rule, sharing, traces, machine, nmo=nmo, method=method)
    _Command(gpuccp.stack, velocities, grid, source, cluster, picture, tiles).run(files, output, keywords, fold)


def migrate(
    files: list[Path],
    /,
    *,
    output: Path,
    max_frequency: float | None = None,
    normalise: Normalise = defaults.NORMALISE,
    velocities: WaveFlags,
    grid: GridFlags,
    vertical: DomainFlags,
    operator: OperatorFlags,
    traces: TraceFlags,
    tiles: TileFlags,
    picture: PlotFlags,
    source: InputFlags,
    machine: MachineFlags,
    cluster: ClusterFlags,
) -> None:
    """Migrate by equivalent offset.

    Prestack time migration: forms a CCSP gather at every bin centre, corrects its hyperbolic moveout
    and stacks it. Reads the same headers as stack.

    Parameters
    ----------
    files
        Prestack SEG-Y or SU without moveout correction, in any trace order.
    output
        SEG-Y file for the image.
    max_frequency
        The highest frequency that must be kept, Hz. Lower is faster. Default: all that the data hold.
    normalise
        coverage makes a flat reflector keep its amplitude under uneven fold; none leaves the plain sum.
    """
    keywords = keywords_of(grid, vertical, operator, traces, machine, max_frequency=max_frequency, normalise=normalise)
    _Command(gpuccp.migrate, velocities, grid, source, cluster, picture, tiles).run(files, output, keywords)


def gathers(
    files: list[Path],
    /,
    *,
    output: Path,
    kind: Literal["ccsp", "ccp"] = defaults.GATHER_KIND,
    at: list[str] | None = None,
    max_offset: float | None = None,
    unfiltered: bool = False,
    flatten: bool = False,
    velocities: WaveFlags,
    grid: GridFlags,
    operator: OperatorFlags,
    rule: BinningFlags,
    traces: TraceFlags,
    source: InputFlags,
    machine: MachineFlags,
    cluster: ClusterFlags,
) -> None:
    """Write CCSP gathers, or CCP gathers by offset class.

    The output is sorted by CDP (byte 21) and offset (37). A P-P velocity tool finds the velocity
    2 Vp Vs / (Vp + Vs) on a CCSP gather.

    Parameters
    ----------
    files
        Prestack SEG-Y or SU without moveout correction, in any trace order.
    output
        SEG-Y file for the gathers.
    kind
        ccsp sums traces by equivalent offset; ccp averages a bin's samples by offset class.
    at
        X,Y of a gather, or X on a line, m. May be repeated. Default: every bin.
    max_offset
        The longest offset to write, m.
    unfiltered
        Leave the rho filter out of CCSP gathers.
    flatten
        Correct CCP gathers for moveout.
    """
    keywords = keywords_of(grid, operator, rule, traces, machine, kind=kind, at=repeated_numbers("--at", at))
    keywords |= {"max_offset": max_offset, "unfiltered": unfiltered, "flatten": flatten}
    _Command(gpuccp.gathers, velocities, grid, source, cluster).run(files, output, keywords)
