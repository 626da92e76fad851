"""Each default that a function, its flag and its rules share; and the words that such a keyword may take."""

from typing import Final, Literal, cast


class Adaptive:
    """Marks a default that gives way to what the survey shows. An equal value that the caller gives does not."""


class _AdaptiveFloat(Adaptive, float):
    pass


class _AdaptiveInt(Adaptive, int):
    pass


class _AdaptiveStr(Adaptive, str):
    __slots__ = ()


BackendName = Literal["auto", "cuda", "cpu", "numpy"]
BACKEND: Final = "auto"

# Traces.
Polarity = Literal["radial", "inline"]
POLARITY: Final = "radial"
Wave = Literal["ps", "pp", "sp"]
WAVE: Final = "ps"
STATICS_SIGN: Final = 1
REFERENCE_SIGN: Final = _AdaptiveInt(1)  # unless the polarity word says otherwise
STRETCH_MUTE: Final = 50.0  # per cent

# Stacks.
Binning = Literal["exact", "average", "asymptotic"]
BINNING: Final = "exact"
Nmo = Literal["exact", "shifted", "none"]
NMO: Final = "exact"
Method = Literal["blocks", "samples"]
METHOD: Final = "blocks"
ShareBy = Literal["time", "depth"]
SHARE_BY: Final = "time"

# Migration and gathers.
Rays = Literal["curved", "straight"]
RAYS: Final = "curved"
Normalise = Literal["coverage", "none"]
NORMALISE: Final = "coverage"
GatherKind = Literal["ccsp", "ccp"]
GATHER_KIND: Final = "ccsp"
MAX_DIP: Final = 60.0  # degrees

# Images.
Domain = Literal["ps", "pp", "depth"]
DOMAIN: Final = cast(Domain, _AdaptiveStr("ps"))  # unless the wave is P-P
AZIMUTH: Final = 90.0  # degrees from north: inlines run along +x

# Estimates.
VP_VS: Final = 2.0  # where nothing else gives one
MAX_STATIC: Final = _AdaptiveFloat(0.15)  # s, unless the record is short
MAX_DELAY: Final = 0.08  # s, of the slow shear wave
VELOCITY_ROUNDS: Final = 12
VPVS_ROUNDS: Final = 8
PROCESS_ROUNDS: Final = 3
