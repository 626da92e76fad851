"""``gpuccp statics``."""

from pathlib import Path
from typing import Any

import numpy as np

import gpuccp

from ... import defaults
from ...analysis.statics.result import StationResults
from ...wording import places_in_words
from ..console import print_json, print_rows, progress_bar, write_together
from ..flags import MachineFlags, TraceFlags, WaveFlags, check_files, numbers
from ..input_flags import InputFlags


def statics(
    files: list[Path],
    /,
    *,
    output: Path,
    max_static: float = defaults.MAX_STATIC,
    window: str | None = None,
    bin: float | None = None,
    plot: Path | None = None,
    json: bool = False,
    velocities: WaveFlags,
    traces: TraceFlags,
    source: InputFlags,
    machine: MachineFlags,
) -> None:
    """Estimate source and receiver statics.

    Correlates neighbouring stations' stacks, and then raises the power of the conversion-point stack.
    Filter and mute the traces; the velocities may be rough. With no coherent signal it is an error.

    Parameters
    ----------
    files
        Prestack SEG-Y or SU without moveout correction.
    output
        CSV file of type,x,y,static (s), which --statics reads. It includes any statics that are given here.
    max_static
        The largest static to look for, s. The default is cut to a sixth of a short record.
    window
        T0,T1: vertical P-S times to work between, s. Default: the whole record.
    bin
        Size of the bins in which traces are compared, m. Default: the receiver interval, or more if fold is low.
    plot
        Draw the statics and their quality, to this .png, .pdf or .svg file.
    json
        Print the result, with every station, as JSON.
    """
    check_files([*files, *velocities.paths()], [output], plot)
    keywords: dict[str, Any] = traces.keywords() | machine.keywords()
    keywords |= {"max_static": max_static, "window": numbers("--window", window), "bin": bin, "wave": velocities.wave}
    model, survey = velocities.required(), source.read(files, [output, plot])
    with progress_bar("statics") as progress:
        analysis = gpuccp.statics(survey, model, progress=progress, **keywords)
    write_together((output, analysis.write), (plot, analysis.plot))
    if json:
        print_json(analysis)
        return
    print_rows(
        {
            "result": analysis.summary,
            **_station_rows("sources", analysis.sources),
            **_station_rows("receivers", analysis.receivers),
            "unresolved": f"wavelengths over {analysis.unresolved_wavelength:,.0f} m cannot be told from structure",
            "wrote": output,
        }
    )


def _station_rows(name: str, stations: StationResults) -> dict[str, str]:
    found = stations.residuals * 1e3
    rms = np.sqrt(np.mean(found**2))
    rows = {name: f"{len(found):,}, found from {found.min():.1f} to {found.max():.1f} ms, RMS {rms:.1f}"}
    doubtful = stations.positions[stations.doubtful]
    if len(doubtful):
        rows[f"doubtful {name}"] = f"{len(doubtful):,}, given their neighbours' statics: {places_in_words(doubtful, 1)}"
    return rows
