"""Flags that several commands share."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal

from .. import defaults
from ..defaults import BackendName, Binning, Domain, Polarity, Rays, ShareBy, Wave
from ..earth.model import VelocityModel, model_for, read_earth
from ..earth.readers.table_places import Numbering
from ..errors import GpuccpError
from ..execution.checkpoint import Checkpoint, remove_checkpoint
from ..io.output import check_outputs, shortened
from ..io.units import Units
from ..survey.grid.fitting import GridRequest
from ..wording import flag
from .parsing import Flags

_LONGEST_NAME = 200  # bytes, which leaves room for ".checkpoint"


def listed_numbers(flag: str, text: str, separator: str = ",") -> list[float]:
    try:
        return [float(word) for word in text.split(separator)]
    except ValueError:
        raise GpuccpError(f"{flag} takes numbers with '{separator}' between them, not {text!r}.") from None


def numbers(flag: str, text: str | None) -> list[float] | None:
    return None if text is None else listed_numbers(flag, text)


def repeated_numbers(flag: str, texts: list[str] | None) -> list[list[float]] | None:
    """Of a flag that may be given several times."""
    return [listed_numbers(flag, text) for text in texts] if texts else None


def function_of_time(flag: str, text: str | None) -> Any:
    """'2.1', or '0.5:2.4,1.2:2.0'."""
    if text is None:
        return None
    pairs = [listed_numbers(flag, pair, ":") for pair in text.split(",")]
    if [len(pair) for pair in pairs] == [1]:
        return pairs[0][0]
    if any(len(pair) != 2 for pair in pairs):
        raise GpuccpError(f"{flag} takes one number, or pairs such as 0.5:2.4,1.2:2.0; not {text!r}.")
    return pairs


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


class VelocityFlags(Flags):
    """Velocities."""

    vp: str | None = None
    """Constant P velocity, m/s; or a SEG-Y volume of interval Vp."""
    vs: str | None = None
    """Likewise for S."""
    velocity: Path | None = None
    """A table (depth,vp,vs or t0,vp,vs or t_pp,vp_rms,t_ps,vps_moveout), a LAS log, or VP.sgy,VS.sgy."""
    velocity_domain: Domain | None = None
    """The volumes' vertical axis. Default: depth, unless their text header says time."""

    def paths(self) -> list[Path]:
        """The files that no output may replace."""
        names = [name for name in (self.vp, self.vs) if name is not None and not _is_number(name)]
        if self.velocity is not None:
            names += [str(self.velocity), *str(self.velocity).split(",")]
        return [Path(name.strip()) for name in dict.fromkeys(names)]

    def model(self, grid: "GridFlags | None" = None) -> VelocityModel | None:
        """Line numbers are those of the grid's --like file."""
        if self.vp is None and self.vs is None:
            return self._read(grid, self.velocity) if self.velocity else None
        if self._wave() == "pp" and self.vp is not None and self.vs is None and not self.velocity:
            if _is_number(self.vp):
                return VelocityModel.constant(float(self.vp), float(self.vp))
            return self._read(grid, Path(self.vp))
        if self.vp is None or self.vs is None or self.velocity:
            raise GpuccpError("Give both --vp and --vs, or --velocity alone.")
        if _is_number(self.vp) != _is_number(self.vs):
            raise GpuccpError(
                f"--vp and --vs must be two numbers, in m/s, or two SEG-Y files; not {self.vp} and {self.vs}."
            )
        if _is_number(self.vp):
            return VelocityModel.constant(float(self.vp), float(self.vs))
        return self._read(grid, Path(self.vp), Path(self.vs))

    def _read(self, grid: "GridFlags | None", path: Path, vs: Path | None = None) -> VelocityModel:
        numbering = None if grid is None else grid.numbering()
        return model_for(read_earth(path, numbering, vs, self.velocity_domain, self._wave()))

    def _wave(self) -> Wave:
        return defaults.WAVE

    def required(self, grid: "GridFlags | None" = None) -> VelocityModel:
        if (model := self.model(grid)) is None:
            raise GpuccpError("This needs velocities. Give --vp and --vs, or --velocity.")
        return model


class WaveFlags(VelocityFlags):
    """Velocities."""

    wave: Wave = defaults.WAVE
    """ps is P down and S up, and sp the reverse. pp needs no Vs, and keeps the model's water and datum."""

    def _wave(self) -> Wave:
        return self.wave


class GridFlags(Flags):
    """Grid."""

    bin: str | None = None
    """DX or DX,DY: bin size along and across the inlines, m. Default: half the receiver interval."""
    origin: str | None = None
    """X,Y of the centre of any one bin, m. Default: bins are centred on midpoints."""
    azimuth: float | None = None
    """Inline direction, degrees clockwise from north. Default: that of the receiver lines."""
    like: Path | None = None
    """Take the grid and its numbering from this stacked SEG-Y file."""
    like_bytes: str | None = None
    """I,X: the first bytes of its line numbers. Default: whichever fits of 189,193, 221,225, 9,21 and 17,21."""
    output_units: Units | None = None
    """Of the coordinates and offsets that are written. Default: those of the --like file, or else m."""

    def keywords(self) -> dict[str, Any]:
        lists = {name: numbers(flag(name), getattr(self, name)) for name in ("bin", "origin", "like_bytes")}
        return vars(self) | lists

    def numbering(self) -> Numbering | None:
        if self.like is None:
            return None
        grid = GridRequest(self.like, like_bytes=numbers("--like-bytes", self.like_bytes)).like_file_grid
        return None if grid is None else Numbering(grid, self.like)


class BinningFlags(Flags):
    """Binning."""

    binning: Binning = defaults.BINNING
    """exact follows the ray; average uses the average Vp/Vs; asymptotic puts a trace in one bin."""
    ratio: str | None = None
    """Vp/Vs for binning alone: G, or T:G,T:G,... with times in seconds."""

    def keywords(self) -> dict[str, Any]:
        return vars(self) | {"ratio": function_of_time("--ratio", self.ratio)}


class SharingFlags(Flags):
    """Bin sharing."""

    share_radius: str | None = None
    """Send a sample to every bin centre within this radius, m: auto, R, or T:R,T:R,... with times in seconds."""
    share_by: ShareBy = defaults.SHARE_BY
    """depth makes the pairs Z:R, with depths in metres."""
    receiver_interval: float | None = None
    """The distance between receivers, m. Default: found from the survey."""
    bin_width: str | None = None
    """W or WX,WY: make the bins this wide, so that they overlap, m."""

    def keywords(self) -> dict[str, Any]:
        radius = "auto" if self.share_radius == "auto" else function_of_time("--share-radius", self.share_radius)
        return vars(self) | {"share_radius": radius, "bin_width": numbers("--bin-width", self.bin_width)}


class TraceFlags(Flags):
    """Traces."""

    stretch_mute: float = defaults.STRETCH_MUTE
    """Leave out samples that moveout stretches by more than this percentage. inf keeps all."""
    polarity: Polarity = defaults.POLARITY
    """inline reverses the traces behind the shot on a 2-D split spread."""


class OperatorFlags(Flags):
    """Migration."""

    aperture: float | None = None
    """How far a sample may move from its conversion point, m. Default: any distance."""
    max_dip: float = defaults.MAX_DIP
    """The steepest dip to image, degrees."""
    offset_bin: float | None = None
    """Offset interval in the gathers, m. Default: from the bandwidth; for CCP, the receiver interval."""
    antialias: float | None = None
    """Trace spacing to protect the operator for, m; 0 for none. Default: half the receiver interval."""
    dimensions: Literal[2, 3] | None = None
    """Filter and weight as a line or as an area. Default: found from the midpoints."""
    rays: Rays = defaults.RAYS
    """curved traces each leg through the layers; straight takes the hyperbola of its RMS velocity."""


class MachineFlags(Flags):
    """Machine."""

    backend: BackendName = defaults.BACKEND
    """auto takes the first of the others that works."""
    threads: int | None = None
    """Threads of the cpu back end. Default: one for each core."""
    memory: str | None = None
    """The most that each process may take, such as 256MB or 8GB. Default: most of what is free."""


class WorkerFlags(Flags):
    """Long jobs."""

    workers: int | None = None
    """Start this many Dask worker processes on this machine, each on its own GPU if there are any."""
    scheduler: str | None = None
    """Use the Dask cluster at this address. Its workers must see the files."""


class ClusterFlags(WorkerFlags):
    """Long jobs."""

    checkpoint: Path | None = None
    """The folder in which a long job saves its progress. Default: the output's name with .checkpoint added."""
    restart: bool = False
    """Discard the checkpoint, instead of carrying on from it."""

    def folder_for(self, output: Path) -> Path:
        if self.checkpoint is not None:
            return self.checkpoint
        return output.with_name(f"{shortened(output.name, _LONGEST_NAME)}.checkpoint")

    def keywords_for(self, folder: Path) -> dict[str, Any]:
        if self.restart:
            Checkpoint.taken(folder).close()  # refuses what is not ours, or is in use
            remove_checkpoint(folder)
        return {"workers": self.workers, "scheduler": self.scheduler, "checkpoint": folder}


class PlotFlags(Flags):
    """Picture."""

    plot: Path | None = None
    """Draw a section beside its fold, to this .png, .pdf or .svg file."""
    plot_inline: int | None = None
    """The inline to draw. Default: the one with the most fold."""
    plot_crossline: int | None = None
    """Draw this crossline instead."""
    plot_time: float | None = None
    """Draw the slice at this many seconds instead; or metres, with --domain depth."""

    def view(self) -> dict[str, Any]:
        view = {"inline": self.plot_inline, "crossline": self.plot_crossline, "time": self.plot_time}
        chosen = [name for name, value in view.items() if value is not None]
        if len(chosen) > 1 or (chosen and self.plot is None):
            raise GpuccpError("Give --plot, with at most one of --plot-inline, --plot-crossline and --plot-time.")
        return view


def check_files(inputs: Iterable[Path | None], outputs: Iterable[Path | None] = (), plot: Path | None = None) -> None:
    """Refuse, before any work, outputs that could not or must not be written."""
    if plot is not None:
        from ..plots.figures import check_picture

        check_picture(plot)
    check_outputs([*outputs, plot], inputs)
