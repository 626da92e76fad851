"""``gpuccp splitting``."""

from pathlib import Path
from typing import Any

import gpuccp

from ... import defaults
from ...defaults import Nmo
from ..console import print_json, print_rows, progress_bar, write_together
from ..flags import MachineFlags, VelocityFlags, check_files, repeated_numbers
from ..input_flags import InputFlags


def splitting(
    files: list[Path],
    /,
    *,
    output: Path | None = None,
    window: list[str] | None = None,
    at: list[str] | None = None,
    radius: float | None = None,
    max_delay: float = defaults.MAX_DELAY,
    bin: float | None = None,
    nmo: Nmo = defaults.NMO,
    stretch_mute: float = defaults.STRETCH_MUTE,
    plot: Path | None = None,
    json: bool = False,
    velocities: VelocityFlags,
    source: InputFlags,
    machine: MachineFlags,
) -> None:
    """Find the fast direction and the delay of split shear waves.

    Seeks the correction that leaves the least transverse energy, layer by layer from the top. Isotropic rock gives
    "no splitting". If no window can be decided, it is an error.

    Parameters
    ----------
    files
        Prestack SEG-Y or SU: inline and crossline with --sensor-azimuth, or radial and transverse (codes 17 and 16).
    output
        CSV file of each layer's azimuth and delay, which --splitting reads.
    window
        T0,T1: one layer's vertical P-S times, s. Repeat it for each layer. Default: the whole record.
    at
        X,Y, or X on a line: a place to measure at, m. May be repeated. Default: the survey as a whole.
    radius
        A place takes the receivers that are this near, m. Default: up to five receiver intervals.
    max_delay
        The longest delay to look for in one layer, s.
    bin
        Size of the bins in which traces are stacked, m. Default: three receiver intervals, or more in a large survey.
    nmo
        exact is ray-traced; shifted is the shifted hyperbola; none is for corrected traces, and needs no velocities.
    stretch_mute
        Leave out samples that moveout stretches by more than this percentage. inf keeps all.
    plot
        Draw radial and transverse against azimuth, before and after, to this .png, .pdf or .svg file.
    json
        Print the result as JSON.
    """
    check_files([*files, *velocities.paths()], [output], plot)
    keywords: dict[str, Any] = machine.keywords() | {"nmo": nmo, "stretch_mute": stretch_mute}
    keywords |= {"window": repeated_numbers("--window", window), "at": repeated_numbers("--at", at)}
    keywords |= {"radius": radius, "max_delay": max_delay, "bin": bin}
    if source.component is None:
        source.component = "radial"
    model, survey = velocities.model(), source.read(files, [output, plot])
    with progress_bar("splitting") as progress:
        analysis = gpuccp.splitting(survey, model, progress=progress, **keywords)
    write_together((output, analysis.write), (plot, analysis.plot))
    if json:
        print_json(analysis)
        return
    rows: dict[str, object] = {one.label: one.summary for one in analysis.windows}
    if output is not None:
        rows["wrote"] = output
    print_rows(rows)
