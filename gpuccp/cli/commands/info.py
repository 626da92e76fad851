"""``gpuccp info``."""

import warnings
from pathlib import Path
from typing import Any

import gpuccp

from ...errors import GpuccpWarning
from ...wording import by_count, flag, listing
from ..console import print_json, print_rows, progress_bar
from ..flags import check_files
from ..input_flags import InputFlags

_POLARITIES = {
    "inline": "inline: the two sides of the spread have opposite signs",
    "radial": "radial: the two sides of the spread have the same sign",
    None: "cannot be told from the data",
}


def info(files: list[Path], /, *, plot: Path | None = None, json: bool = False, source: InputFlags) -> None:
    """Say what files hold, and what looks wrong.

    Reads every header and every sample, just as the other commands do. Reports wild traces, bad stations, hum,
    the signal's band and the polarity, and suggests flags for the commands that image.

    Parameters
    ----------
    files
        SEG-Y or SU. Several files are one survey.
    plot
        Draw the survey's map and a gather, to this .png, .pdf or .svg file.
    json
        Print it as JSON.
    """
    check_files(files, plot=plot)
    with warnings.catch_warnings(action="ignore", category=GpuccpWarning):  # they are among the problems
        survey = source.read(files, [plot])
    with progress_bar("info") as progress:
        found = gpuccp.info(survey, progress=progress)
    if plot:
        found.plot(plot)
    if json:
        print_json(found)
    else:
        print_rows(_info_rows(found))


def _info_rows(found: "gpuccp.Info") -> dict[str, str]:
    rows = {}
    for number, file in enumerate(found.files, 1):
        layout = "{name}: {format}, {endian}-endian, {sample_format} samples".format(**file)
        rows[f"file {number}"] = f"{layout}; {by_count(file['components']) if file['components'] else 'no'} traces"
    rows["traces"] = f"{found.traces:,}"
    if found.skipped:
        rows["traces"] += f", of which {by_count(found.skipped)}"
    rows["samples"] = f"{found.samples:,} at {found.dt * 1e3:g} ms, from {found.delay:g} s"
    rows["amplitude"] = f"RMS {found.rms:.6g}, peak {found.peak:.6g}"
    if found.geometry is not None:
        rows |= _geometry_rows(found.geometry) | _wave_rows(found)
    if not found.problems:
        rows["problems"] = "none found"
    rows |= {f"problem {number}": text for number, text in enumerate(found.problems, 1)}
    if found.flags:
        rows["suggested"] = found.flags
    return rows | {f"why {flag(name)}": reason for name, reason in found.reasons.items()}


def _wave_rows(found: "gpuccp.Info") -> dict[str, str]:
    rows = {}
    if found.band is not None:
        rows["signal band"] = "{:.3g} to {:.3g} Hz".format(*found.band)
    if found.hum:
        rows["hum"] = f"at {listing(f'{line:g}' for line in found.hum)} Hz"
    if found.decay is not None:
        rows["decay"] = f"as time to the power {round(-found.decay, 1) + 0.0:g}"
    for name, speed in (("first arrivals", found.first_arrivals), ("ground roll", found.ground_roll)):
        if speed is not None:
            rows[name] = f"at about {float(f'{speed:.2g}'):g} m/s"
    return rows | {"polarity": _POLARITIES[found.polarity]}


def _geometry_rows(geometry: dict[str, Any]) -> dict[str, str]:
    layout = ["2-D line" if geometry["line"] else "3-D"]
    if geometry["receiver_interval"] is not None:
        layout.append(f"receivers {geometry['receiver_interval']:g} m apart")
    if geometry["azimuth"] is not None:
        layout.append(f"azimuth {geometry['azimuth']:.1f}")
    ranges = {name: "{:.1f} to {:.1f} m".format(*geometry[name]) for name in ("x", "y", "offset")}
    return ranges | {"layout": ", ".join(layout)}
