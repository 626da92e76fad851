"""The flags that say how to read files."""

from pathlib import Path
from typing import Any

import gpuccp

from .. import defaults
from ..errors import GpuccpError
from ..io.output import check_outputs
from ..io.read_options import Component, Endian, FileFormat, SampleFormat
from ..io.units import Units
from ..survey.survey import flow_of
from ..wording import flag
from .flags import listed_numbers, numbers
from .parsing import Flags, Section


class ConditioningFlags(Flags, Section):
    """Conditioning (after rotation and statics)."""

    offsets: str | None = None
    """MIN,MAX: skip the traces outside these distances, m."""
    despike: bool = False
    """Skip and list wild traces and bad stations."""
    resample: float | None = None
    """A new sample interval, s. Frequencies that it cannot hold are filtered out."""
    signature: Path | None = None
    """Shape this wavelet to zero phase: a table of time,amplitude, or a SEG-Y file of one trace."""
    fk: str | None = None
    """V1,V2: reject apparent velocities under V1 along the receiver lines, and pass those over V2, m/s."""
    decon: str | None = None
    """GAP,LENGTH: surface-consistent predictive deconvolution, s. A gap of 0 spikes."""
    bandpass: str | None = None
    """F1,F2,F3,F4: the corners of a zero-phase filter, Hz."""
    gain_power: float | None = None
    """Multiply each sample by its time to this power."""
    agc: float | None = None
    """Divide each sample by the mean magnitude in a window of this length, s."""
    mute: str | None = None
    """X:T,X:T,...: at offset X, m, all before time T, s, is not live. Linear between the pairs, and held beyond."""


def _mute_pairs(text: str) -> list[list[float]]:
    if any(pair.count(":") != 1 for pair in text.split(",")):
        raise GpuccpError(f"--mute takes pairs of offset:time, such as 0:0.15,1000:0.7; not {text!r}.")
    return [listed_numbers("--mute", pair, ":") for pair in text.split(",")]


class InputFlags(ConditioningFlags):
    """Input (each is by default found from the files)."""

    format: FileFormat | None = None
    """The kind of file."""
    endian: Endian | None = None
    """Its byte order."""
    sample_format: SampleFormat | None = None
    """What the samples really are."""
    samples: int | None = None
    """Samples in a trace."""
    dt: float | None = None
    """The sample interval, s."""
    delay: float | None = None
    """The time of every trace's first sample, s."""
    time_scalar: int | None = None
    """For the delay and the statics, in place of byte 215. Negative divides."""
    whole_traces: bool = False
    """Use the whole traces of a file that is cut short."""
    coordinate_bytes: str | None = None
    """SX,SY,GX,GY: the first bytes of the coordinates, in place of 73,77,81,85."""
    coordinate_scalar: float | None = None
    """In place of byte 71. Negative divides."""
    units: Units | None = None
    """Of the coordinates. This also says that they are not geographic."""
    geometry: list[Path] | None = None
    """SPS files, or a table by record and channel, to take the positions from (matched to bytes 9 and 13)."""
    ignore_trace_codes: bool = False
    """Take every trace as live and of one component, whatever byte 29 says."""
    skip_traces: str | None = None
    """N,N,...: traces to leave out, counted from 1."""
    skip_bad: bool = False
    """Leave out and count traces with NaN or huge samples."""
    largest_sample: float | None = None
    """What counts as huge."""
    component: Component | None = None
    """The one to use. radial and transverse are made by rotation if need be; upgoing sums pressure and vertical."""
    component_order: str | None = None
    """NAME,NAME,...: unlabelled components in the order of the file, such as vertical,inline,crossline."""
    crossline: list[Path] | None = None
    """A file of the crossline component for each FILE, which then holds the inline one."""
    sensor_azimuth: str | None = None
    """The inline sensor's direction, degrees clockwise from north; or a table of x,y,azimuth, as orient writes."""
    sensor_azimuth_word: str | None = None
    """BYTE,SIZE,SCALE: the header word that holds it instead. The size defaults to 4, and the scale to 1."""
    crossline_left: bool = False
    """The crossline sensor points to the left of the inline one, not to the right."""
    statics: str | None = None
    """Apply source and receiver statics: headers (bytes 99 and 101), sps, or a table of type,x,y,static."""
    statics_sign: int = defaults.STATICS_SIGN
    """With 1 a positive static makes events later; with -1, earlier, as in Seismic Unix's sustatic."""
    splitting: Path | None = None
    """Undo shear-wave splitting, by the table that gpuccp splitting writes. It needs both horizontals."""
    elevations: str | None = None
    """Put stations at their own depths: headers (bytes 41 to 69), sps, or a table of type,x,y,elevation."""
    datum: float | None = None
    """The elevation of depth 0 and time 0, m. Default: 0 with water in the model, or else the highest station's."""

    def keywords(self) -> dict[str, Any]:
        keywords: dict[str, Any] = dict(vars(self))
        for name in ("coordinate_bytes", "skip_traces", "sensor_azimuth_word", "offsets", "bandpass", "fk", "decon"):
            keywords[name] = numbers(flag(name), keywords[name])
        if self.mute is not None:
            keywords["mute"] = _mute_pairs(self.mute)
        return keywords

    def reading_keywords(self) -> dict[str, Any]:
        """Those of :func:`gpuccp.read` that were given."""
        return {name: value for name, value in self.keywords().items() if value is not None}

    def read(self, files: list[Path], outputs: list[Path | None]) -> gpuccp.Survey:
        """Open the survey, and refuse outputs that would overwrite any of its files."""
        keywords = self.reading_keywords()
        check_outputs(outputs, files)
        survey = gpuccp.read(files, **keywords)
        check_outputs(outputs, flow_of(survey).paths)
        return survey
