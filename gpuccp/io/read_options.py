"""What a user can say about input files, in place of each guess. :func:`gpuccp.read` describes them."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

from .. import defaults
from ..errors import GpuccpError, require_choice, require_interval, require_positive
from .segy.trace_file import TRACE_HEADER
from .units import Units

FileFormat = Literal["segy", "su"]
Endian = Literal["big", "little"]
SampleFormat = Literal["ibm", "ieee", "float64", "int32", "int24", "int16", "int8"]
_Recorded = Literal["radial", "transverse", "inline", "crossline", "vertical", "rotated-vertical", "pressure"]
Component = Literal[_Recorded, "upgoing"]
_ORDINARY = 1e6  # no delay in seconds, scalar or azimuth is larger
#: What else people call the components.
_OTHER_NAMES = {
    "vertical": ("z", "v"),
    "inline": ("x", "h1", "in-line"),
    "crossline": ("y", "h2", "xline", "cross-line"),
    "pressure": ("p", "hydrophone"),
    "radial": ("r",),
    "transverse": ("t",),
}


class AzimuthWord(NamedTuple):
    """Where a trace header holds the sensor's direction."""

    byte: float
    size: float = 4
    degrees: float = 1  # in one unit


@dataclass(frozen=True)
class ReadOptions:
    format: FileFormat | None = None
    endian: Endian | None = None
    sample_format: SampleFormat | None = None
    samples: int | None = None
    dt: float | None = None
    delay: float | None = None
    time_scalar: int | None = None
    whole_traces: bool = False
    coordinate_bytes: Sequence[int] | None = None
    coordinate_scalar: float | None = None
    units: Units | None = None
    ignore_trace_codes: bool = False
    skip_traces: Sequence[int] = ()
    component: Component | None = None
    component_order: str | Sequence[str] | None = None
    sensor_azimuth: float | None = None
    sensor_azimuth_word: Sequence[float] | None = None
    crossline_left: bool = False
    statics_sign: int = defaults.STATICS_SIGN

    def __post_init__(self) -> None:
        choices = {
            "format": FileFormat,
            "endian": Endian,
            "sample_format": SampleFormat,
            "units": Units,
            "component": Component,
        }
        for name, allowed in choices.items():
            if getattr(self, name) is not None:
                require_choice(name, getattr(self, name), allowed)
        if self.component_order is not None:
            _require_order(self.component_names)
        if self.samples is not None:
            require_positive("samples", self.samples)
        for name in ("delay", "coordinate_scalar", "sensor_azimuth"):
            value = getattr(self, name)
            if value is not None and not abs(value) <= _ORDINARY:
                raise GpuccpError(f"{name} must be a finite number of ordinary size, not {value:g}.")
        if self.dt is not None:
            require_interval(self.dt)
        if self.statics_sign not in (1, -1):
            raise GpuccpError(f"statics_sign must be 1 or -1, not {self.statics_sign}.")
        places = self.coordinate_bytes
        if places is not None and (len(places) != 4 or not all(_is_in_header(byte, 4) for byte in places)):
            raise GpuccpError("coordinate_bytes are four bytes from 1 to 237: source x and y, and receiver x and y.")
        if any(not (number >= 1 and number % 1 == 0) for number in self.skip_traces):
            raise GpuccpError("skip_traces are whole trace numbers, counted from 1.")
        if self.sensor_azimuth_word is not None:
            byte, size, degrees = self.azimuth_word
            is_valid = size in (2, 4) and _is_in_header(byte, size) and math.isfinite(degrees)
            if not is_valid or self.sensor_azimuth is not None:
                raise GpuccpError("Give `sensor_azimuth`, or `sensor_azimuth_word` as BYTE[,2 or 4[,degrees a unit]].")

    @property
    def azimuth_word(self) -> AzimuthWord:
        given = [] if self.sensor_azimuth_word is None else list(self.sensor_azimuth_word)
        return AzimuthWord(*given[:3]) if given else AzimuthWord(0)

    @property
    def component_names(self) -> tuple[str, ...]:
        """``component_order`` in full names. It is empty if none was given."""
        given = self.component_order
        if given is None:
            return ()
        text = given if isinstance(given, str) else ",".join(map(str, given))
        words = re.findall(r"[^,\s]+", text.lower().replace("_", "-"))
        full_names = {other: name for name, others in _OTHER_NAMES.items() for other in others}
        if len(words) == 1 and set(words[0]) <= full_names.keys():  # such as zxy
            words = list(words[0])
        return tuple(full_names.get(word, word) for word in words)

    @property
    def has_sensor_azimuth(self) -> bool:
        return self.sensor_azimuth is not None or self.sensor_azimuth_word is not None


def _require_order(names: tuple[str, ...]) -> None:
    known = get_args(_Recorded)
    if not names or len(set(names)) < len(names) or not set(names) <= set(known):
        raise GpuccpError(
            f"component_order must name each component once, from {', '.join(known)}; not {','.join(names)!r}."
        )


def _is_in_header(byte: float, size: float) -> bool:
    return byte in range(1, TRACE_HEADER - int(size) + 2)
