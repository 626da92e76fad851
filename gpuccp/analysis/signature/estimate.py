"""``signature``: the source's wavelet, as the mean of the direct arrivals near the shots."""

from typing import Any, NamedTuple

import numpy as np

from ...compute.arrays import evenly_spaced
from ...earth.layers import FASTEST_WATER, SLOWEST_WATER, WATER_SPEED
from ...errors import GpuccpError, require_positive, warn
from ...io.headers import offsets_of, water_depths_of
from ...io.segy.header_checks import UNLABELLED
from ...signal.correlation import correlation_coefficients, peak_index
from ...signal.first_breaks import first_break_period, pick_first_breaks, prepared_for_picking
from ...signal.gain import scaled_to_peak
from ...signal.resampling import resampled
from ...signal.robust import MEDIAN_OF_NOISE, RobustLine
from ...signal.spectrum import dominant_period
from ...survey.components.multicomponent import as_recorded
from ...survey.direct_wave import direct_times, nearest_traces
from ...survey.flow import Flow, headers_at, read_traces
from ...survey.geometry.stations import Stations
from ...survey.reading import SurveyLike, as_flow, read
from ...survey.steps.conditioning import Conditioner
from ...survey.steps.selection import OneComponent
from ...survey.survey import Survey, flow_of
from .result import Signature

_RECORD_P_WAVES = ("pressure", "vertical", "rotated-vertical")  # in order of preference
_MOST_TRACES, _FEWEST_TRACES = 400, 3
_NEAREST = 12  # traces of each shot
#: Offset over depth. Nearer to the vertical than this, the ghost's delay is within 2 % of that straight down.
_STEEP, _ENOUGH_STEEP = 0.2, 24
_EARLY = 2.0  # periods before the shot that are looked at, in case the records have been shifted or filtered
_AFTER_PEAK = 2.5  # periods: what is kept at least, and on land at most, since ground roll follows
_LONGEST = 0.8  # s: a bubble has died down by then, and more would only take in reflections
_TAPER = 0.2  # of the length
_ONSET, _FIRST_LOBE = 0.05, 0.3  # of the peak
_LATEST_ONSET = 2.0  # periods
_ALIGNMENTS = 2
_SHORTEST_PERIOD = 4  # samples
_STEADY, _ALIKE = 0.8, 0.5  # correlations with the mean: of the usual trace, and of any that counts


class _Arrivals(NamedTuple):
    """Some traces near the shots."""

    data: np.ndarray
    starts: np.ndarray  # the sample at which each would have the shot's own time 0
    period: int  # samples
    water_time: float  # s from the direct wave to its first multiple; 0 on land


def signature(
    survey: SurveyLike, *, length: float | None = None, water_velocity: float = WATER_SPEED, **reading: Any
) -> Signature:
    """Estimate the source's wavelet, with its ghost and bubble, from the direct arrival.

    At sea the traces nearest to each shot are aligned on the times that their headers' depths predict. On land they
    are aligned on the line through their first breaks. What is left of their shifts is then measured, and their
    mean is the signature.

    Parameters
    ----------
    survey
        Raw records with no mute or AGC. Of several components, the hydrophone is used, or else the vertical.
    length
        The latest time to keep, in seconds from the shot. By default it is up to the water's first multiple and at
        most 0.8 s; on land, two and a half periods past the peak.
    water_velocity
        In m/s. An error in it delays or advances the signature.
    **reading
        Keywords of :func:`read`, if the survey is given as files.

    Returns
    -------
    Signature
        Give it to :func:`read` or :func:`condition` as ``signature``.
    """
    if length is not None:
        require_positive("length", length)
    if not SLOWEST_WATER <= water_velocity <= FASTEST_WATER:
        raise GpuccpError(
            f"water_velocity must be from {SLOWEST_WATER:g} to {FASTEST_WATER:g} m/s, not {water_velocity}."
        )
    flow = _p_component(survey, reading)
    arrivals = _near_arrivals(flow, water_velocity)
    steps = _steps_to_keep(flow, arrivals, length)
    traces, shifts = _aligned(arrivals, steps)

    likeness = correlation_coefficients(traces, np.median(traces, axis=0, keepdims=True))
    is_alike = likeness > _ALIKE
    if is_alike.sum() < _FEWEST_TRACES:
        raise GpuccpError(
            f"{flow.name}: its traces share no direct arrival. Give raw records, and check their geometry."
        )
    wavelet = (
        traces[is_alike].mean(axis=0)
        * np.sin(np.pi / 2 * np.minimum((steps[-1] - steps) / (_TAPER * steps[-1]), 1)) ** 2
    )
    wavelet = scaled_to_peak(wavelet.astype(float))
    onset = int(steps[np.argmax(np.abs(wavelet) > _ONSET)])
    if not arrivals.water_time and steps[np.argmax(np.abs(wavelet) > _FIRST_LOBE)] > _LATEST_ONSET * arrivals.period:
        warn(
            f"{flow.name}: its first arrivals come about {onset * flow.dt:.2g} s after a direct wave would, as "
            "refractions do. The signature's time 0 is put at their onset. On the seabed, give the receivers' depths "
            "instead: in the headers (byte 41 or 65), or as `elevations`."
        )
        steps, onset = steps - onset, 0
    if arrivals.water_time and _component_of(flow) != "pressure":  # a vertical's sign is only a convention
        wavelet *= np.sign(wavelet[np.argmax(np.abs(wavelet) > _FIRST_LOBE)])
    kept = steps >= min(onset - arrivals.period // 2, 0)
    found = Signature(
        times=flow.dt * steps[kept],
        amplitudes=wavelet[kept],
        traces_used=int(is_alike.sum()),
        steadiness=float(np.median(likeness)),
        timing_scatter=float(flow.dt * np.median(np.abs(shifts)) / MEDIAN_OF_NOISE),
        _spread=np.quantile(traces[is_alike][:, kept], [0.1, 0.9], axis=0)
        / np.abs(traces[is_alike].mean(axis=0)).max(),
        _name=flow.name,
        _inputs=flow.paths,
    )
    if found.steadiness < _STEADY:
        warn(
            f"{flow.name}: the direct arrivals are unsteady: the usual one correlates with their mean by only "
            f"{found.steadiness:.2f}. Look at the plot, and try a shorter `length`."
        )
    return found


def _p_component(survey: SurveyLike, reading: dict[str, Any]) -> Flow:
    if isinstance(survey, Survey) and reading:
        raise GpuccpError(f"A Survey is already read, so `{next(iter(reading))}` cannot apply. Give its files instead.")
    flow = as_flow(survey) if isinstance(survey, Survey) else flow_of(read(survey, **reading))
    held = {name for file in flow.files for name in file.components}
    if "component" not in flow.notes and len(held) > 1 and not held.isdisjoint(_RECORD_P_WAVES):
        flow = as_recorded(flow).then(OneComponent(next(name for name in _RECORD_P_WAVES if name in held)))
    flow.require_sound()
    if _component_of(flow) not in (*_RECORD_P_WAVES, None):
        raise GpuccpError(
            f"{flow.name}: holds the {_component_of(flow)} component, whose direct arrival changes with direction. "
            "Give the hydrophone or the vertical."
        )
    if any(isinstance(step, Conditioner) and (step.agc or step.mute or step.gain_power) for step in flow.steps):
        raise GpuccpError(
            f"{flow.name}: a gain or mute would change the wavelet. Leave out `agc`, `gain_power` and `mute`."
        )
    return flow


def _component_of(flow: Flow) -> str | None:
    """None if the traces are not labelled."""
    labels = [name for file in flow.files for name in file.components if name != UNLABELLED]
    return flow.notes.get("component", next(iter(labels), None))


def _near_arrivals(flow: Flow, water_velocity: float) -> _Arrivals:
    near = nearest_traces(flow, Stations.of(flow, "source"), "source", _NEAREST)
    near = near[np.argsort(near["offset"], kind="stable")]
    depth = float(np.median(water_depths_of(headers_at(flow, near["place"][:_MOST_TRACES]))))
    if depth > 0:
        near = near[: max(np.searchsorted(near["offset"], _STEEP * depth), _ENOUGH_STEEP)]
    places = np.sort(near["place"][evenly_spaced(len(near), _MOST_TRACES)])
    headers, data = headers_at(flow, places), read_traces(flow, places)
    headers, data = headers[data.any(axis=1)], data[data.any(axis=1)]
    data = scaled_to_peak(data - np.median(data, axis=1, keepdims=True))  # without a recorder's constant offset
    if len(data) < _FEWEST_TRACES:
        raise GpuccpError(f"{flow.name}: has under {_FEWEST_TRACES} live traces to find a signature in. Give more.")
    if depth > 0:
        dominant = dominant_period(data)
        period = _SHORTEST_PERIOD if dominant is None else max(dominant, _SHORTEST_PERIOD)
        offset = float(np.median(offsets_of(headers)))
        water_time = (np.hypot(offset, 3 * depth) - np.hypot(offset, depth)) / water_velocity
        return _Arrivals(data, direct_times(headers, water_velocity) / flow.dt, period, float(water_time))

    period = first_break_period(data, np.zeros_like(data))
    picks = pick_first_breaks(prepared_for_picking([data], period)[0] ** 2, period).sample
    is_picked, delays = picks < flow.samples, headers["delay"] / flow.dt
    if is_picked.sum() < _FEWEST_TRACES:
        raise GpuccpError(f"{flow.name}: no first arrival stands out of the noise. Give raw records, or a `bandpass`.")
    line = RobustLine.through(offsets_of(headers)[is_picked], (picks + delays)[is_picked])
    return _Arrivals(data, line.slope * offsets_of(headers) - delays, period, 0.0)


def _steps_to_keep(flow: Flow, arrivals: _Arrivals, length: float | None) -> np.ndarray:
    """In samples from the shot."""
    first, room = -round(_EARLY * arrivals.period), flow.samples - 1 - float(np.median(arrivals.starts))
    if room < _AFTER_PEAK * arrivals.period:
        raise GpuccpError(
            f"{flow.name}: its records end before the direct wave has passed, or are ruled by swell. Check `delay` and "
            "the depths, or cut the swell with `bandpass`."
        )
    if length is not None and not arrivals.period * flow.dt <= length <= room * flow.dt:
        raise GpuccpError(
            f"{flow.name}: `length={length:g}` s must be from a period, {arrivals.period * flow.dt:.2g} s, to the "
            f"{room * flow.dt:.2g} s that follow its direct wave. Give it in seconds."
        )
    if length is not None:
        return np.arange(first, round(length / flow.dt) + 1)
    steps = np.arange(first, int(room))
    energy = np.median(resampled(arrivals.data, arrivals.starts[:, None] + steps) ** 2, axis=0)
    peak = steps[min(pick_first_breaks(energy[None], arrivals.period).sample[0], energy.argmax())]
    last = max(max(peak, 0) + _AFTER_PEAK * arrivals.period, min(arrivals.water_time, _LONGEST) / flow.dt)
    return steps[steps <= last]


def _aligned(arrivals: _Arrivals, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each of unit length; and by how many samples it was shifted to match the rest. The usual shift is 0."""
    shifts, reach = np.zeros(len(arrivals.data)), max(arrivals.period // 3, 1)
    lags = np.arange(-reach, reach + 1)

    def cut() -> np.ndarray:
        traces = resampled(arrivals.data, (arrivals.starts + shifts)[:, None] + steps)
        return traces / (np.linalg.norm(traces, axis=1, keepdims=True) + np.finfo(np.float32).tiny)

    for _ in range(_ALIGNMENTS):
        traces = cut()
        pilots = np.array([np.roll(np.median(traces, axis=0), lag) for lag in lags])
        shifts += [peak_index(matches) - reach for matches in traces @ pilots.T]
        shifts -= np.median(shifts)
    return cut(), shifts
