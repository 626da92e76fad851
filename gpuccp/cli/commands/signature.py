"""``gpuccp signature``."""

from pathlib import Path

import gpuccp

from ...earth.layers import WATER_SPEED
from ..console import print_json, print_rows, write_together
from ..flags import check_files
from ..input_flags import InputFlags


def signature(
    files: list[Path],
    /,
    *,
    output: Path,
    length: float | None = None,
    water_velocity: float = WATER_SPEED,
    plot: Path | None = None,
    json: bool = False,
    source: InputFlags,
) -> None:
    """Estimate the source's wavelet from the direct arrival.

    The wavelet has the source's ghost and bubble in it. Give its table to --signature, which shapes the
    traces to zero phase. At sea, the headers must hold the depths of the sources and the receivers.

    Parameters
    ----------
    files
        Raw records, with no mute or AGC. Of several components, the hydrophone is used, or else the vertical.
    output
        CSV file of time,amplitude, with time in seconds from the shot.
    length
        The latest time to keep, s. Default: up to the water's first multiple, and at most 0.8.
    water_velocity
        The speed of the direct wave at sea, m/s.
    plot
        Draw the wavelet and its spectrum, to this .png, .pdf or .svg file.
    json
        Print the result as JSON.
    """
    check_files(files, [output], plot)
    found = gpuccp.signature(source.read(files, [output, plot]), length=length, water_velocity=water_velocity)
    write_together((output, found.write), (plot, found.plot))
    if json:
        print_json(found)
    else:
        print_rows({"signature": found.summary, "wrote": output})
