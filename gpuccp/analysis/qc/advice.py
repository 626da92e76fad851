"""Choosing the polarity and the conditioning from the data, with a reason for each choice."""

from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from ... import defaults
from ...compute.arrays import evenly_spaced
from ...defaults import Polarity
from ...earth.layers import Column
from ...io.headers import COMPONENTS, is_live
from ...survey.flow import Flow, headers_at
from ...survey.trace_editing import TraceAmplitudes, find_trace_edits
from ...wording import flag, flag_value, significant
from .diagnosis import Diagnosis, diagnose

Value = TypeVar("Value")
_CornerValues = tuple[float, float, float, float]
_MutePairs = tuple[tuple[float, float], ...]

_LABEL_PROBES = 256
#: Beside the peak frequency: where a Ricker wavelet has half its amplitude. A narrower band would ring, so that
#: statics skip cycles.
_LOW_HALF, _HIGH_HALF = 0.48, 1.64
_OCTAVE = np.sqrt(2)  # on each side of the peak: what no filter may touch, whatever the noise
_LOW_TAPER, _HIGH_TAPER, _LEAST_TAPER = 1.7, 1.35, 1.15  # the ratios of neighbouring corners
_UNDER_HUM, _UNDER_NYQUIST = 0.92, 0.95
_WORTH_FILTERING = 0.5  # noise outside the band, over the signal, in power
_MUTE_PERIODS = 1.5  # after the peak of the first arrivals
_MUTE_POINTS = 5
#: With fewer, a reflection sets its own gain and is levelled with the noise. Ground roll dims all that shares a
#: window with it, so it calls for a shorter one.
_AGC_PERIODS, _AGC_PERIODS_IN_ROLL = 9, 7
_WORTH_GAIN = 0.5  # a power of time
_ROLL_DOMINATES, _SIGNAL_FADES = 3.0, 0.7  # amplitudes at near offsets, beside those at the usual one
_MOST_DROPPED = 0.15  # of the traces
_TIGHT_STRETCH = 30.0  # per cent


@dataclass(frozen=True)
class Suggestion(Generic[Value]):
    """``value`` is what the keyword of the same name takes. None or False leaves the step out."""

    value: Value
    reason: str


@dataclass(frozen=True)
class Advice:
    """Offsets are in metres, frequencies in Hz, times in seconds, and the stretch in per cent."""

    despike: Suggestion[bool]
    offsets: Suggestion[tuple[float, float] | None]
    bandpass: Suggestion[_CornerValues | None]
    agc: Suggestion[float | None]
    mute: Suggestion[_MutePairs | None]
    polarity: Suggestion[Polarity]
    stretch_mute: Suggestion[float]
    is_polarity_sure: bool

    @property
    def choices(self) -> dict[str, Suggestion[Any]]:
        """By keyword."""
        return {name: value for name, value in vars(self).items() if isinstance(value, Suggestion)}

    @property
    def flags(self) -> dict[str, str]:
        """The words for the command line, by keyword, of each choice that is not the default."""
        usual = {"despike": False, "polarity": defaults.POLARITY, "stretch_mute": defaults.STRETCH_MUTE}
        return {
            name: flag(name) if choice.value is True else f"{flag(name)} {flag_value(choice.value)}"
            for name, choice in self.choices.items()
            if choice.value != usual.get(name)
        }


def advise(flow: Flow, column: Column | None) -> Advice:
    """Every trace is read once, for the wild ones; the rest goes by a bounded sample.

    ``column`` is a starting model. Only its water and its Vp are used, to tell first arrivals from reflections.
    """
    flow.require_sound()
    return advice_from(diagnose(flow, find_trace_edits(TraceAmplitudes.of(flow)), column), flow)


def advice_from(found: Diagnosis, flow: Flow) -> Advice:
    return Advice(
        despike=_despike(found),
        offsets=_offsets(found, flow.geometry.offsets.high),
        bandpass=_bandpass(found, nyquist=0.5 / flow.dt),
        agc=_agc(found, length=flow.dt * flow.samples),
        mute=_mute(found, flow.geometry.offsets.high),
        polarity=_polarity(found, flow),
        stretch_mute=_stretch_mute(found),
        is_polarity_sure=found.polarity_check.polarity is not None,
    )


def _despike(found: Diagnosis) -> Suggestion[bool]:
    if found.edits.were_found:
        return Suggestion(True, f"The survey has {found.edits.summary}.")
    return Suggestion(False, "No trace or station stands out from what is usual at its offset.")


def _polarity(found: Diagnosis, flow: Flow) -> Suggestion[Polarity]:
    polarity_check = found.polarity_check
    if polarity_check.polarity is not None:
        sign = "opposite signs" if polarity_check.polarity == "inline" else "the same sign"
        return Suggestion(
            polarity_check.polarity,
            f"The two sides of the spread have {sign} in {polarity_check.pairs} pairs of traces at equal offsets, by "
            f"{polarity_check.margin:.0f} standard deviations of chance.",
        )
    headers = headers_at(flow, evenly_spaced(len(flow), _LABEL_PROBES))
    codes = headers["code"][is_live(headers)]
    if len(codes) and (codes == COMPONENTS["inline"]).all():
        return Suggestion("inline", "The data could not tell, but the traces are labelled as the inline component.")
    return Suggestion("radial", "The data could not tell, so the traces are taken as radial.")


def _bandpass(found: Diagnosis, nyquist: float) -> Suggestion[_CornerValues | None]:
    spectra = found.spectra
    if spectra is None:
        return Suggestion(None, "No band of reflections could be told from the noise.")
    peak, (low, high) = spectra.peak, spectra.edges()
    reason = f"The reflections stand over the noise from {low:.3g} to {high:.3g} Hz"
    low = float(np.clip(low, _LOW_HALF * peak, peak / _OCTAVE))
    if found.roll is not None and spectra.roll_top > low / _LOW_TAPER:
        low = float(np.clip(spectra.roll_top * _LOW_TAPER, low, peak / _OCTAVE))
        reason += f"; ground roll is strong up to {spectra.roll_top:.3g} Hz"
    high = max(high, _HIGH_HALF * peak)
    highest = min(high * _HIGH_TAPER, _UNDER_NYQUIST * nyquist)

    hum = [line for line in found.hum if _UNDER_HUM * line > peak * _OCTAVE]
    if hum:
        highest = min(highest, _UNDER_HUM * hum[0])
        reason += f"; there is hum at {hum[0]:g} Hz"
    high = min(high, highest / _LEAST_TAPER)
    lowest = low / _LOW_TAPER
    if not (hum or found.roll is not None or spectra.noise_outside(lowest, highest) > _WORTH_FILTERING):
        return Suggestion(None, f"{reason}, and there is little noise outside that band.")
    return Suggestion((significant(lowest), significant(low), significant(high), significant(highest)), f"{reason}.")


def _period(found: Diagnosis) -> float:
    """Of the reflections, or else of whatever is strongest."""
    assert found.records is not None
    return 1 / (found.records.frequency if found.spectra is None else found.spectra.peak)


def _mute(found: Diagnosis, longest: float) -> Suggestion[_MutePairs | None]:
    if found.first is None:
        return Suggestion(None, "No strong wave arrives before the reflections.")
    offsets = np.linspace(0, longest, _MUTE_POINTS)
    times = found.first.at(offsets) + _MUTE_PERIODS * _period(found)
    return Suggestion(
        tuple((significant(offset, 3), significant(time, 3)) for offset, time in zip(offsets, times, strict=True)),
        f"First arrivals cross the spread at about {significant(found.first.velocity):g} m/s, and the mute ends "
        f"{_MUTE_PERIODS:g} periods after their peak.",
    )


def _agc(found: Diagnosis, length: float) -> Suggestion[float | None]:
    if found.decay is not None and found.decay > _WORTH_GAIN and found.is_raw:
        cause = f"Amplitudes fall as time to the power {found.decay:.1f}"
    elif found.is_raw:
        cause = "The records are raw, so their strength varies with time and offset"
    else:
        return Suggestion(None, "The records show no direct waves or ground roll, so their amplitudes are kept.")
    period = _period(found)
    periods = _AGC_PERIODS if found.roll is None else _AGC_PERIODS_IN_ROLL
    window = significant(min(periods * period, length / 2))
    return Suggestion(
        window, f"{cause}; a window of {window / period:.0f} periods evens that out and spares the wavelet."
    )


def _offsets(found: Diagnosis, longest: float) -> Suggestion[tuple[float, float] | None]:
    records, spectra = found.records, found.spectra
    if records is None or spectra is None or not found.is_raw:
        return Suggestion(None, "Nothing speaks against any offset.")
    strength = np.sqrt(records.by_class((records.data**2).mean(axis=1)))
    is_drowned = (strength > _ROLL_DOMINATES * np.median(strength)) & (found.roll is not None)
    is_faint = spectra.by_class < _SIGNAL_FADES**2 * np.median(spectra.by_class)
    dropped = min(int(np.argmin(is_drowned | is_faint)), int(_MOST_DROPPED * len(strength)))
    if not dropped:
        return Suggestion(None, "The nearest offsets hold converted waves, and ground roll does not drown them.")
    shortest = significant(records.class_offsets[dropped - 1 : dropped + 1].mean())
    cause = "ground roll drowns the converted waves" if is_drowned[0] else "the converted waves fade away"
    step = 10 ** np.floor(np.log10(longest) - 2)
    return Suggestion((shortest, significant(longest + step, 3)), f"Within {shortest:g} m of the shot, {cause}.")


def _stretch_mute(found: Diagnosis) -> Suggestion[float]:
    if found.first is None:
        return Suggestion(defaults.STRETCH_MUTE, "Nothing calls for less than the usual stretch.")
    return Suggestion(
        _TIGHT_STRETCH, "Wide angles follow close behind the first arrivals, among refracted and guided waves."
    )
