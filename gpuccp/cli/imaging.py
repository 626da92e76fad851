"""The commands that make images."""

import time
from pathlib import Path

from ..acquisition.survey import read
from ..earth.conversion import Binning
from ..formats.output import check_outputs, staged
from ..imaging import stack as stacking
from ..imaging.axis import Polarity
from ..imaging.ccp import Method, Nmo
from .console import print_rows, progress_bar, report_rows
from .options import (
    Files,
    GridFlags,
    MachineFlags,
    Output,
    PlotFlags,
    VelocityFlags,
    function_of_time,
)


def stack(
    files: Files,
    /,
    *,
    output: Output,
    fold: Path | None = None,
    binning: Binning = "exact",
    ratio: str | None = None,
    nmo: Nmo = "exact",
    stretch_mute: float = 50.0,
    polarity: Polarity = "radial",
    method: Method = "blocks",
    velocities: VelocityFlags = VelocityFlags(),
    grid: GridFlags = GridFlags(),
    picture: PlotFlags = PlotFlags(),
    machine: MachineFlags = MachineFlags(),
) -> None:
    """Stack by common conversion point.

    Corrects for moveout, and averages every sample into the bin of its conversion point. Reads the
    trace code (byte 29), the coordinates (73-88) with their scalar (71), and the delay (109).

    Parameters
    ----------
    files
        Prestack SEG-Y, in any trace order. Several files are one survey.
    output
        SEG-Y file for the stack.
    fold
        SEG-Y file for the number of live samples in each of the stack's.
    binning
        exact follows the ray; average uses the average Vp/Vs; asymptotic puts a trace in one bin.
    ratio
        Vp/Vs for binning alone: G, or T:G,T:G,... with times in seconds.
    nmo
        Ray-traced, the shifted hyperbola, or none for input that is already corrected.
    stretch_mute
        Leave out samples that moveout stretches by more than this percentage. inf keeps all.
    polarity
        inline reverses the traces behind the shot on a 2-D split spread.
    method
        samples solves for every sample's conversion point: slow, and there as a check.
    """
    started, view = time.perf_counter(), picture.view()
    outputs, inputs = (output, fold, picture.plot), (*files, velocities.velocity, grid.like)
    check_outputs(outputs, inputs)
    model, survey = velocities.model(), read(files)
    with progress_bar("stacking") as progress:
        image = stacking.stack(
            survey,
            model,
            binning=binning,
            ratio=function_of_time("--ratio", ratio),
            nmo=nmo,
            stretch_mute=stretch_mute,
            polarity=polarity,
            method=method,
            progress=progress,
            **grid.keywords(),
            **machine.keywords(),
        )
    with staged(*outputs, inputs=image._inputs) as (image_draft, fold_draft, plot_draft):
        image._write_segy(image_draft, fold_draft)
        if plot_draft:
            image.plot(plot_draft, **view)
    print_rows(
        {
            **image._notes,
            "grid": image.grid,
            **report_rows(image.report),
            "wrote": ", ".join(str(path) for path in outputs if path),
            "time": f"{time.perf_counter() - started:.2f} s",
        }
    )
