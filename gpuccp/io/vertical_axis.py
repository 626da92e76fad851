"""An image's vertical axis: P-S time, P-P time or depth."""

from typing import NamedTuple

import numpy as np

from ..defaults import Domain
from ..errors import GpuccpError
from .units import LENGTH, Units

AXIS_NOTE = "vertical axis"  # the name of the note, in a result and in its text header
DOMAIN_NAMES: dict[Domain, str] = {"ps": "P-S time", "pp": "P-P time", "depth": "depth"}
_LABELS: dict[Domain, str] = {"ps": "vertical P-S time (s)", "pp": "two-way P-P time (s)", "depth": "depth (m)"}
_LARGEST_STEP = 32767  # thousandths of a unit, in a signed word of two bytes


class VerticalAxis(NamedTuple):
    """In seconds or metres."""

    domain: Domain
    start: float
    step: float
    samples: int

    @property
    def values(self) -> np.ndarray:
        return self.start + self.step * np.arange(self.samples)

    @property
    def last(self) -> float:
        return self.start + self.step * (self.samples - 1)

    @property
    def quantity(self) -> str:
        return "depth" if self.domain == "depth" else "time"

    @property
    def unit(self) -> str:
        return "m" if self.domain == "depth" else "s"

    @property
    def label(self) -> str:
        return _LABELS[self.domain]

    def positions(self, values: np.ndarray) -> np.ndarray:
        """Fractional sample numbers."""
        return (values - self.start) / self.step

    def __str__(self) -> str:
        if self.domain == "depth":
            return f"{self.samples} samples at {self.step:g} m of depth"
        text = f"{self.samples} samples at {self.step * 1e3:g} ms"
        return text if self.domain == "ps" else f"{text} of P-P time"

    def described(self, units: Units) -> str:
        """For a text header."""
        if self.domain != "depth":
            return f"{DOMAIN_NAMES[self.domain]}, every {self.step * 1e3:g} ms from {self.start:g} s"
        size = LENGTH[units]
        small = "millimetres" if units == "m" else "thousandths of a foot"
        return (
            f"depth below the datum, every {self.step / size:g} {units} from {self.start / size:g} {units}. "
            f"SEG-Y's sample interval holds the depth step in {small}, and its delay the first depth in {units}"
        )

    def as_seconds(self, units: Units) -> tuple[float, float]:
        """The interval and delay that stand for it in SEG-Y, where a metre or a foot counts as a millisecond."""
        if self.domain != "depth":
            return self.step, self.start
        step, start = self.step / LENGTH[units], self.start / LENGTH[units]
        thousandths = round(step * 1000)
        if abs(step * 1000 - thousandths) > 1e-3 or not 1 <= thousandths <= _LARGEST_STEP:
            example = "5" if units == "m" else "3.048, which is 10 ft"
            raise GpuccpError(
                f"SEG-Y holds depth steps of 0.001 to {_LARGEST_STEP / 1000} {units}, in whole thousandths; "
                f"not {step:.7g} {units}. Give a `dz` in metres such as {example}."
            )
        return step / 1000, start / 1000
