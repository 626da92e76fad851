"""The commands that measure velocities."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import gpuccp

from ... import defaults
from ...defaults import Binning, GatherKind, Nmo
from ...errors import FARTHEST, GpuccpError
from ..console import print_json, print_table, progress_bar, write_together
from ..flags import (
    MachineFlags,
    OperatorFlags,
    TraceFlags,
    WaveFlags,
    WorkerFlags,
    check_files,
    numbers,
    repeated_numbers,
)
from ..input_flags import InputFlags
from ..tile_flags import LineFlags


def velocity(
    files: list[Path],
    /,
    *,
    at: list[str] | None = None,
    spacing: float | None = None,
    output: Path | None = None,
    plot: Path | None = None,
    json: bool = False,
    kind: GatherKind = defaults.GATHER_KIND,
    rounds: int = defaults.VELOCITY_ROUNDS,
    bin: str | None = None,
    distance: float | None = None,
    velocities: WaveFlags,
    operator: OperatorFlags,
    traces: TraceFlags,
    source: InputFlags,
    machine: MachineFlags,
    cluster: WorkerFlags,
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
    spacing
        Instead, pick every so many metres where there is coverage, and smooth laterally. Default: from the wavelength.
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
        DX or DX,DY: size of a CCP gather's bin, m. Default: five ordinary bins.
    distance
        Also give depths, average velocities, and migration velocities at this distance from the scatterer, m.
    """
    check_files([*files, *velocities.paths()], [output], plot)
    if distance is not None and not abs(distance) <= FARTHEST:
        raise GpuccpError(f"--distance {distance:g} m fits no survey. Give it in metres.")
    keywords = operator.keywords() | traces.keywords() | machine.keywords()
    keywords |= {"at": repeated_numbers("--at", at), "spacing": spacing, "bin": numbers("--bin", bin)}
    keywords |= {"workers": cluster.workers, "scheduler": cluster.scheduler, "wave": velocities.wave}
    model, survey = velocities.required(), source.read(files, [output, plot])
    with progress_bar("velocity") as progress:
        found = gpuccp.velocity(survey, model, kind=kind, rounds=rounds, progress=progress, **keywords)
    write_together((output, found.write), (plot, found.plot))

    picks = [asdict(pick) for pick in found.picks]
    if distance is not None:
        for pick in picks:
            pick |= _relation(found.model.at(pick["x"], pick["y"]), pick, distance)
    if json:
        told = {name: getattr(found, name) for name in ("settled", "history", "dropped", "filled", "spacing")}
        print_json({"picks": picks, **told})
        return
    _print_rounds(found)
    whole_numbers = {name: ".0f" for pick in picks for name in pick}
    print_table(picks, **whole_numbers | {"t0": ".3f", "ratio": ".3f", "semblance": ".2f"})
    for filled in found.filled:
        print(f"filled in from its neighbours: {filled.t0:.3f} s at ({filled.x:.0f}, {filled.y:.0f})")
    for event in found.dropped:
        where = f"{event.t0:.3f} s and {event.v_semblance:.0f} m/s at ({event.x:.0f}, {event.y:.0f})"
        print(f"dropped {where}: {event.reason}")


def _print_rounds(found: "gpuccp.VelocityAnalysis") -> None:
    if found.spacing is not None:
        print(f"places every {found.spacing:g} m, smoothed laterally after {len(found.history)} rounds")
        return
    for number, earlier in enumerate(found.history, 1):
        listed = ", ".join(f"Vs {pick.vs:.0f} at {pick.t0:.3f} s" for pick in earlier)
        print(f"round {number}: {listed if earlier else 'no picks'}")


def _relation(model: gpuccp.VelocityModel, pick: dict[str, Any], distance: float) -> dict[str, float]:
    values = {"depth": float(model.depth_at(pick["t0"]))}
    for leg, average in zip(("vp", "vs"), model.average_velocities(pick["t0"]), strict=True):
        values[f"{leg}_average"] = float(average)
        values[f"{leg}_migration"] = float(gpuccp.migration_velocity(average, pick[leg], values["depth"], distance))
    return values


def vpvs(
    files: list[Path],
    /,
    *,
    window: list[str] | None = None,
    binning: Binning | None = None,
    ratio: float | None = None,
    rounds: int = defaults.VPVS_ROUNDS,
    bin: str | None = None,
    nmo: Nmo = defaults.NMO,
    plot: Path | None = None,
    json: bool = False,
    velocities: WaveFlags,
    lines: LineFlags,
    traces: TraceFlags,
    source: InputFlags,
    machine: MachineFlags,
) -> None:
    """Find the Vp/Vs for binning, from reciprocal offset-vector tiles.

    Measures how far apart opposite offset vectors put the same lateral feature, and updates the ratio
    until they agree. Flat layers and one-sided spreads give no ratio, and an error.

    Parameters
    ----------
    files
        Prestack SEG-Y or SU with offsets on both sides of the shots.
    window
        T0,T1: vertical P-S times to work between, s. Repeat it for a ratio that varies with time.
    binning
        The rule that the ratio is for. Default: exact, or asymptotic without velocities.
    ratio
        The first guess. Default: that of the velocities, or 2.
    rounds
        The most times to image the tiles.
    bin
        DX or DX,DY: size of the bins in which tiles are compared, m.
    nmo
        Ray-traced, the shifted hyperbola, or none for input that is already corrected.
    plot
        Draw a pair of tiles before and after, to this .png, .pdf or .svg file.
    json
        Print the result as JSON.
    """
    check_files([*files, *velocities.paths()], plot=plot)
    keywords: dict[str, Any] = traces.keywords() | machine.keywords()
    keywords |= {"bin": numbers("--bin", bin), "rounds": rounds, "nmo": nmo, "wave": velocities.wave}
    keywords["window"] = repeated_numbers("--window", window)
    model, survey = velocities.model(), source.read(files, [plot])
    keywords["tiling"] = gpuccp.tiles(survey, ratio=defaults.VP_VS, **vars(lines))
    with progress_bar("vpvs") as progress:
        found = gpuccp.vpvs(survey, model, binning=binning, ratio=ratio, progress=progress, **keywords)
    write_together((plot, found.plot))
    uncertainty: float | list[float]
    if isinstance(found.ratio, list):
        text = ",".join(f"{time:g}:{value:.3f}" for time, value in found.ratio)
        uncertainty = [one.uncertainty for one in found.windows]
    else:
        text = f"{found.ratio:.3f}"
        uncertainty = found.windows[0].uncertainty
    flags = f"--binning {found.binning} --ratio {text}"
    if json:
        print_json({"ratio": found.ratio, "uncertainty": uncertainty, "flags": flags, "windows": found.windows})
        return
    for one in found.windows:
        print(
            f"{one.window[0]:g} to {one.window[1]:g} s: Vp/Vs {one.ratio:.3f} +- {one.uncertainty:.3f} "
            f"at {one.time:.3f} s, from {one.pairs} pairs of tiles ({' > '.join(f'{g:.2f}' for g in one.history)})"
        )
    print(f"stack with: {flags}")
