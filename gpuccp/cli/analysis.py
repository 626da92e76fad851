"""The commands that measure velocities."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import gpuccp

from ..acquisition.survey import read
from ..formats.output import check_outputs
from ..imaging.gathers import Kind
from .console import print_json, print_table, progress_bar, write_outputs
from .options import (
    Files,
    MachineFlags,
    Numbers,
    OperatorFlags,
    OptionalOutput,
    Places,
    PlotFlags,
    TraceFlags,
    VelocityFlags,
    numbers,
)


def velocity(
    files: Files,
    /,
    *,
    at: Places,
    output: OptionalOutput = None,
    plot: Path | None = None,
    json: bool = False,
    kind: Kind = "ccsp",
    rounds: int = 12,
    bin: Numbers = None,
    distance: float | None = None,
    velocities: VelocityFlags = VelocityFlags(),
    operator: OperatorFlags = OperatorFlags(),
    traces: TraceFlags = TraceFlags(),
    machine: MachineFlags = MachineFlags(),
) -> None:
    """Pick Vs by semblance on CCSP gathers.

    Give the true Vp and a first guess at Vs. Gathers are formed again with each round's picks until
    these settle. The picked vp and vs are RMS velocities along each leg.

    Parameters
    ----------
    files
        Prestack SEG-Y without moveout correction.
    at
        X,Y of a place to analyse, or X on a line, m. May be repeated.
    output
        CSV file for the picks, which --velocity reads. With no picks it is an error to ask for one.
    plot
        Draw each gather and spectrum with the picks, to this .png, .pdf or .svg file.
    json
        Print the picks and their history as JSON.
    kind
        ccp fits hyperbolas to CCP gathers instead, for comparison.
    rounds
        The most times to form the gathers.
    bin
        Size of a CCP gather's bin, m. Default: five ordinary bins.
    distance
        Also give depths, average velocities, and migration velocities at this distance from the scatterer, m.
    """
    PlotFlags(plot=plot).view()
    check_outputs([output, plot], [*files, velocities.velocity])
    keywords = operator.keywords() | traces.keywords() | machine.keywords()
    keywords |= {"at": [numbers("--at", text) for text in at or []], "bin": numbers("--bin", bin)}
    model, survey = velocities.required(), read(files)
    with progress_bar("velocity") as progress:
        found = gpuccp.velocity(survey, model, kind=kind, rounds=rounds, progress=progress, **keywords)
    write_outputs(found, [output], plot)

    picks = [asdict(pick) for pick in found.picks]
    for pick in picks if distance is not None else ():
        pick |= _relation(found.model.at(pick["x"], pick["y"]), pick, distance or 0.0)
    if json:
        print_json({"picks": picks, "settled": found.settled, "history": found.history})
        return
    for number, earlier in enumerate(found.history, 1):
        print(f"round {number}: " + (", ".join(f"Vs {p.vs:.0f} at {p.t0:.3f} s" for p in earlier) or "no picks"))
    print_table(
        picks, **dict.fromkeys(picks[0] if picks else (), ".0f") | {"t0": ".3f", "ratio": ".3f", "semblance": ".2f"}
    )


def _relation(model: gpuccp.VelocityModel, pick: dict[str, Any], distance: float) -> dict[str, float]:
    values = {"depth": float(model.depth_at(pick["t0"]))}
    for leg, average in zip(("vp", "vs"), model.average_velocities(pick["t0"]), strict=True):
        values[f"{leg}_average"] = float(average)
        values[f"{leg}_migration"] = float(gpuccp.migration_velocity(average, pick[leg], values["depth"], distance))
    return values
