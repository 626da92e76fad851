"""``gpuccp process``."""

import time
from pathlib import Path
from typing import Any

import gpuccp

from ... import defaults
from ...defaults import Polarity
from ...errors import GpuccpError
from ...wording import flag
from ...workflow.request import OPTIONAL_STEPS
from ...workflow.stages import capturing_warnings, warning_list
from ..console import print_rows, progress_bar
from ..flags import ClusterFlags, GridFlags, MachineFlags, WaveFlags, listed_numbers
from ..input_flags import InputFlags


class RawInputFlags(InputFlags):
    """Input (each is by default found from the files)."""

    gain_power: str | None = None  # type: ignore[assignment]
    """Multiply each sample by its time to this power. No AGC is then chosen."""
    agc: str | None = None  # type: ignore[assignment]
    """Divide each sample by the mean magnitude in a window of this length, s; or none."""
    splitting: str | None = None  # type: ignore[assignment]
    """Undo shear-wave splitting by this table; or none. Default: measured, if there are two horizontals."""

    def overrides(self) -> dict[str, Any]:
        """The keywords of the flags that were given."""
        words = {name: getattr(self, name) for name in OPTIONAL_STEPS if getattr(self, name) in ("none", "auto")}
        others = {name: value for name, value in vars(self).items() if name not in words}
        keywords = InputFlags(**others).keywords()
        for name in ("gain_power", "agc"):
            if keywords[name] is not None:
                keywords[name] = _one_number(name, keywords[name])
        keywords |= {name: word for name, word in words.items() if word == "none"}
        return {name: value for name, value in keywords.items() if value is not None and value is not False}


def _one_number(name: str, text: str) -> float:
    try:
        (number,) = listed_numbers(flag(name), text)
    except ValueError:
        raise GpuccpError(f"{flag(name)} takes one number, or none; not {text!r}.") from None
    return number


class ChosenGridFlags(GridFlags):
    """Grid."""

    bin: str | None = None
    """DX or DX,DY: bin size along and across the inlines, m. Default: the receiver interval, or less if sparse."""
    origin: str | None = None
    """X,Y of the centre of any one bin, m. Default: bins are centred on the receivers."""


class ResumingFlags(ClusterFlags):
    """Long jobs."""

    checkpoint: Path | None = None
    """The folder in which finished stages are kept until the end. Default: process.checkpoint, in the output."""


def process(
    files: list[Path],
    /,
    *,
    output: Path,
    pp: Path | None = None,
    polarity: Polarity | None = None,
    stretch_mute: float | None = None,
    no_despike: bool = False,
    no_statics: bool = False,
    no_picks: bool = False,
    rounds: int = defaults.PROCESS_ROUNDS,
    max_static: float | None = None,
    spacing: float | None = None,
    reference_sign: int | None = None,
    aperture: float | None = None,
    max_dip: float | None = None,
    max_frequency: float | None = None,
    velocities: WaveFlags,
    grid: ChosenGridFlags,
    source: RawInputFlags,
    machine: MachineFlags,
    cluster: ResumingFlags,
) -> None:
    """Go from raw records to a stack, a migrated image and a report.

    Give the true Vp and a first guess at Vs. The polarity, the conditioning and the grid are chosen from
    the data. Statics and Vs are then estimated in turn, and kept if they focus the image better. With two
    horizontals, the sensors are oriented if need be, and shear-wave splitting is measured and undone.

    A flag that is given overrides its choice, and --statics are used as they are. To leave a step out,
    give none to --offsets, --bandpass, --agc, --mute, --statics, --splitting or --elevations. After a kill,
    the same command carries on from the last finished stage.

    Parameters
    ----------
    files
        Raw prestack SEG-Y or SU. Several files are one survey.
    output
        The folder for stack.sgy, migrated.sgy, statics.csv, picks.csv, flags.txt and report.html.
    pp
        A P-P stack to tie to, into tied.sgy. The images take its grid, unless another is given.
    polarity
        inline reverses the traces behind the shot on a 2-D split spread. Default: found from the data.
    stretch_mute
        Leave out samples that moveout stretches by more than this percentage. Default: chosen from the data.
    no_despike
        Keep wild traces and bad stations.
    no_statics
        Estimate no statics.
    no_picks
        Use the velocities as they are.
    rounds
        The most times to estimate statics and then Vs.
    max_static
        The largest static to look for, s. Default: 0.15, or a sixth of the record if that is less.
    spacing
        Pick Vs every so many metres. Default: from the wavelength.
    reference_sign
        For orienting: 1 if upward motion and compression are positive numbers, or -1. Default: by the polarity word.
    aperture
        How far migration may move a sample from its conversion point, m. Default: any distance.
    max_dip
        The steepest dip to migrate, degrees. Default: 60.
    max_frequency
        The highest frequency that migration must keep, Hz. Lower is faster. Default: all that the data hold.
    """
    started = time.perf_counter()
    keywords = source.overrides() | grid.keywords() | machine.keywords() | cluster.keywords()
    keywords |= {"polarity": polarity, "stretch_mute": stretch_mute, "no_picks": no_picks, "rounds": rounds}
    keywords |= {"pp": pp, "max_static": max_static, "spacing": spacing, "reference_sign": reference_sign}
    keywords |= {"aperture": aperture, "max_dip": max_dip, "max_frequency": max_frequency, "wave": velocities.wave}
    for name, is_left_out in (("despike", no_despike), ("statics", no_statics)):
        if is_left_out and keywords.setdefault(name, "none") != "none":
            raise GpuccpError(f"Give --{name} or --no-{name}, not both.")
    given = {name: value for name, value in keywords.items() if value is not None}

    with warning_list(), progress_bar("process") as progress:
        with capturing_warnings():
            model = velocities.required(grid)
        result = gpuccp.process(files, model, output, progress=progress, **given)

    rows = {flag(name): choice.text for name, choice in result.choices.items()}
    if result.resumed:
        rows["resumed"] = f"from the checkpoint, after {result.resumed[-1]}"
    rows |= result.rounds | result.notes
    rows["wrote"] = f"{', '.join(result.files)} in {output}"
    rows["time"] = f"{time.perf_counter() - started:.1f} s"
    print_rows(rows)
