"""The commands that make images and gathers."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

import gpuccp

from ..formats.output import check_outputs
from ..imaging.ccp import Method, Nmo
from .console import print_rows, progress_bar, report_rows, write_outputs
from .input import InputFlags
from .options import (
    BinningFlags,
    ClusterFlags,
    GridFlags,
    MachineFlags,
    OperatorFlags,
    PlotFlags,
    SharingFlags,
    TraceFlags,
    VelocityFlags,
    numbers,
)
from .tiling import TileFlags


def _make(
    function: Callable[..., Any],
    files: list[Path],
    source: InputFlags,
    cluster: ClusterFlags,
    model: gpuccp.VelocityModel | None,
    outputs: list[Path | None],
    picture: PlotFlags,
    tiles: TileFlags,
    groups: list[Any],
    **keywords: Any,
) -> None:
    """Run an imaging function, write its SEG-Y ``outputs`` and its picture, and print the summary."""
    view = picture.view()
    keywords |= {name: value for group in groups for name, value in group.keywords().items()}
    check_outputs([*outputs, picture.plot], (*files, *(model._paths if model else ()), keywords["like"]))

    def job(survey: gpuccp.Survey, paths: list[Path | None]) -> None:
        with progress_bar(function.__name__) as progress:
            result = function(survey, model, progress=progress, **keywords, **cluster.keywords_for(paths[0] or Path()))
        write_outputs(result, paths[:-1], paths[-1], **view)
        wrote = {
            "wrote": ", ".join(str(path) for path in paths if path),
            "time": f"{time.perf_counter() - started:.2f} s",
        }
        print_rows({**result._origin.notes, "grid": result.grid or "none", **report_rows(result.report), **wrote})

    started = time.perf_counter()
    tiles.run(job, source.read(files, [*outputs, picture.plot]), model, keywords.get("ratio"), [*outputs, picture.plot])


def stack(
    files: list[Path],
    /,
    *,
    output: Path,
    fold: Path | None = None,
    nmo: Nmo = "exact",
    method: Method = "blocks",
    velocities: VelocityFlags,
    grid: GridFlags,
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
    groups = [grid, rule, sharing, traces, machine]
    _make(
        gpuccp.stack,
        files,
        source,
        cluster,
        velocities.model(),
        [output, fold],
        picture,
        tiles,
        groups,
        nmo=nmo,
        method=method,
    )


def migrate(
    files: list[Path],
    /,
    *,
    output: Path,
    max_frequency: float | None = None,
    velocities: VelocityFlags,
    grid: GridFlags,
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
    """
    groups = [grid, operator, traces, machine]
    _make(
        gpuccp.migrate,
        files,
        source,
        cluster,
        velocities.required(),
        [output, None],
        picture,
        tiles,
        groups,
        max_frequency=max_frequency,
    )


def gathers(
    files: list[Path],
    /,
    *,
    output: Path,
    kind: Literal["ccsp", "ccp"] = "ccsp",
    at: list[str] | None = None,
    max_offset: float | None = None,
    unfiltered: bool = False,
    flatten: bool = False,
    velocities: VelocityFlags,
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
    keywords = {"kind": kind, "max_offset": max_offset, "unfiltered": unfiltered, "flatten": flatten}
    places, groups = [numbers("--at", text) for text in at] if at else None, [grid, operator, rule, traces, machine]
    _make(
        gpuccp.gathers,
        files,
        source,
        cluster,
        velocities.required(),
        [output],
        PlotFlags(),
        TileFlags(),
        groups,
        at=places,
        **keywords,
    )
