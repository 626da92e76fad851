"""The output's time axis, and how each input trace is laid on it."""

from dataclasses import dataclass, replace

import numpy as np

from ..defaults import Polarity
from ..earth.station_depths import SurveyModel
from ..errors import GpuccpError
from ..io.segy.writer import MOST_SAMPLES
from ..survey.flow import Flow

#: In samples or bins: far from any real one, and still within 32 bits when doubled.
OUT_OF_REACH = 1e9


@dataclass(frozen=True)
class TimeAxis:
    """Output samples from the earliest input sample to the latest."""

    start: float
    dt: float
    samples: int
    input_samples: int
    input_end: float  # the time of the latest input sample

    @classmethod
    def of(cls, flow: Flow, survey_model: SurveyModel | None = None) -> "TimeAxis":
        """Stations below the datum record later vertical times than their traces' own, so the axis goes on."""
        earliest, latest = flow.whole.geometry.delays
        datum_shift = 0.0 if survey_model is None else max(survey_model.largest_datum_shift, 0.0)
        samples = flow.samples + int(np.floor((latest - earliest + datum_shift) / flow.dt + 1e-6))
        if samples > MOST_SAMPLES:
            raise GpuccpError(
                f"{flow.name}: traces of {flow.samples:,} samples that start from {earliest:g} to {latest:g} s "
                f"need {samples:,} output samples, over the limit of {MOST_SAMPLES:,}. Shorten them, or give `delay`."
            )
        return cls(earliest, flow.dt, samples, flow.samples, latest + flow.dt * (flow.samples - 1))

    def between(self, first: float, last: float) -> "TimeAxis":
        """The part within these times."""
        inside = self.times[(self.times >= first - 1e-9) & (self.times <= last + 1e-9)]
        if not len(inside):
            raise GpuccpError(
                f"No sample lies between {first:g} and {last:g} s. Choose from {self.start:g} to {self.last:g} s."
            )
        return replace(self, start=float(inside[0]), samples=len(inside))

    @property
    def times(self) -> np.ndarray:
        return self.start + self.dt * np.arange(self.samples)

    @property
    def last(self) -> float:
        return self.start + self.dt * (self.samples - 1)

    def lag(self, headers: np.ndarray, datum_shifts: np.ndarray | float) -> np.ndarray:
        """Input sample number minus output sample number. Whole lags stay whole."""
        return np.round((self.start - headers["delay"] - headers["static"] - datum_shifts) / self.dt, 4)


def polarity_gain(polarity: Polarity, inline_offset: np.ndarray) -> np.ndarray | float:
    """An inline geophone behind the shot records the radial motion with its sign reversed."""
    return np.where(inline_offset < -1e-6, -1.0, 1.0) if polarity == "inline" else 1.0
