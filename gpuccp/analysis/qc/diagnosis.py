"""What raw records hold besides reflections, measured from the data."""

from dataclasses import dataclass, replace

import numpy as np

from ...earth.layers import Column
from ...imaging.polarity_check import PolarityCheck, check_polarity
from ...survey.flow import Flow
from ...survey.steps.despike import Despike
from ...survey.trace_editing import TraceEdits
from .coherent_noise import FirstArrivals, decay_power, first_arrivals, pick_events
from .signal_band import SignalAndNoise, find_hum, measure_spectra
from .surface_waves import SlowWave, SurfaceWaves, straight_bands, surface_waves
from .trace_sample import TraceSample

_ABOVE_ROLL = 2.0  # times its strongest frequency: where first arrivals are picked
_MOST_PAIRS, _MOST_VALUES = 400, 1 << 19  # of traces, and of samples on each side, to judge the polarity by


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """What could not be measured, or is not there, is None."""

    edits: TraceEdits
    polarity_check: PolarityCheck
    records: TraceSample | None = None
    hum: tuple[float, ...] = ()
    first: FirstArrivals | None = None
    roll: SlowWave | None = None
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

    bands = straight_bands(records)
    roll = surface_waves(bands, np.inf).roll
    body_waves = records if roll is None else records.above(_ABOVE_ROLL * roll.frequency)
    frequency = body_waves.frequency
    events = pick_events(body_waves, frequency)
    first = first_arrivals(events, 1 / frequency, column, records.water_depth)
    waves = surface_waves(bands, np.inf if first is None else first.velocity)
    # The strongest converted wave also comes later at longer offsets, as each deeper one peaks. But those grow from 0.
    if first is None and waves.roll is not None and not waves.roll.decays:
        waves = SurfaceWaves()
    if roll is not None and waves.roll is None:  # it was those, or a slow first arrival
        frequency = records.frequency
        events = pick_events(records, frequency)
        first = first_arrivals(events, 1 / frequency, column, records.water_depth)
    spectra = measure_spectra(records, frequency, first, waves)
    decay = decay_power(events, first, waves.roll, 1 / frequency)
    return Diagnosis(edits, polarity_check, records, tuple(find_hum(records)), first, waves.roll, spectra, decay)
