"""What raw records hold besides reflections, measured from the data."""

from dataclasses import dataclass, replace

from ...earth.layers import Column
from ...imaging.polarity_check import PolarityCheck, check_polarity
from ...signal.robust import RobustLine
from ...survey.flow import Flow
from ...survey.steps.despike import Despike
from ...survey.trace_editing import TraceEdits
from .coherent_noise import FirstArrivals, decay_power, first_arrivals, ground_roll, pick_events
from .signal_band import SignalAndNoise, find_hum, measure_spectra
from .trace_sample import TraceSample

_MOST_PAIRS, _MOST_VALUES = 400, 1 << 19  # of traces, and of samples on each side, to judge the polarity by


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """What could not be measured, or is not there, is None."""

    edits: TraceEdits
    polarity_check: PolarityCheck
    records: TraceSample | None = None
    hum: tuple[float, ...] = ()
    first: FirstArrivals | None = None
    roll: RobustLine | None = None
    spectra: SignalAndNoise | None = None
    decay: float | None = None

    @property
    def is_raw(self) -> bool:
        """Whether the waves that go straight from the source are still there."""
        return self.first is not None or self.roll is not None


def diagnose(flow: Flow, edits: TraceEdits, column: Column | None) -> Diagnosis:
    """This reads a bounded sample of the traces that the ``edits`` leave."""
    azimuth = flow.whole.geometry.spread.inline_azimuth
    sound = replace(flow.then(Despike(edits)), frame=flow.whole)  # whose geometry is measured already
    polarity_check = check_polarity(sound, azimuth, min(_MOST_PAIRS, max(_MOST_VALUES // flow.samples, 1)))
    records = TraceSample.of(sound)
    if records is None:
        return Diagnosis(edits, polarity_check)

    # Ground roll may set the first frequency. Arrivals are picked again at that of the reflections.
    frequency = records.frequency
    events = pick_events(records, frequency)
    first = first_arrivals(events, 1 / frequency, column)
    roll = ground_roll(events, first, 1 / frequency)
    spectra = measure_spectra(records, first, roll)
    if spectra is not None and roll is not None:
        frequency = spectra.peak
        events = pick_events(records, frequency)
        first = first_arrivals(events, 1 / frequency, column) or first
    decay = decay_power(events, first, roll, 1 / frequency)
    return Diagnosis(edits, polarity_check, records, tuple(find_hum(records)), first, roll, spectra, decay)
