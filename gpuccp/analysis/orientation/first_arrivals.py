"""Each trace's first arrival and the direction in which it moves the ground, gathered by receiver in one pass.

Lengths of time are in samples here, and ``period`` is the first arrivals' own.
"""

from collections.abc import Iterator

import numpy as np

from kernels_cuda.records import ceil_div

from ...execution.machine import Progress
from ...io.disk_sort import entries, sorted_batches
from ...io.headers import Skip, azimuths_of, is_live, offsets_of, water_depths_of
from ...signal.correlation import correlation_coefficients
from ...signal.first_breaks import first_break_period, pick_first_breaks, prepared_for_picking, samples_around
from ...survey.components.multicomponent import ComponentTraces, Multicomponent
from ...survey.geometry.positions import HEADER_CHUNK
from ...survey.geometry.stations import Stations

REFERENCES = ("hydrophone", "vertical")  # in order of trust: pressure is the same whether a wave goes up or down
ARRIVAL = np.dtype(
    [
        ("bearing", "f4"),  # from source to receiver, in radians clockwise from north
        ("offset", "f4"),
        ("water_depth", "f4"),  # of the receiver under the source, if the headers show that it is at sea; or else 0
        ("time", "f4"),  # in seconds; NaN if no first arrival stands out
        ("direction", "f4"),  # of the main lobe, in radians from the inline sensor toward the crossline one
        ("variance", "f4"),  # of that direction
        ("hydrophone", "f4"),  # the correlation coefficient of each with the motion in that direction
        ("vertical", "f4"),
        ("steepness", "f4"),  # the vertical motion over that in this direction; NaN with no vertical
        ("signal_to_noise", "f4"),  # the energy of the motion over the noise's
        ("silent_inline", "?"),  # far quieter than the other channel's noise
        ("silent_crossline", "?"),
    ]
)
_LEAST_SIGNAL = 3.0  # times the noise's energy, on the horizontals
_FREEDOM = 3  # independent samples of noise within a period
_FASTEST_WATER, _FASTEST_ROCK = 1600.0, 8000.0  # m/s
_TINY = 1e-20
_SILENT = 1e-2  # of the other channel's noise energy

_SURELY_EARLY = 0.9  # of the earliest time
_PIECE_SAMPLES = 1 << 17  # of each component: with its working copies, about 10 MB
_PROBES, _PROBE_TRACES = 24, 12  # runs of traces from which the period is found
_NOT_AT_RECEIVERS = [Skip.AUXILIARY, Skip.PADDING, Skip.WITHOUT_GEOMETRY, Skip.KILLED]


def measure_arrivals(traces: ComponentTraces, period: int, dt: float) -> np.ndarray:
    """An ARRIVAL for each of the traces."""
    motions = [name for name in ("inline", "crossline", "vertical") if name in traces.samples]
    inline, crossline, *vertical = prepared_for_picking([traces.samples[name] for name in motions], period)
    references = {"vertical": vertical[0]} if vertical else {}
    if "hydrophone" in traces.samples:
        (references["hydrophone"],) = prepared_for_picking([traces.samples["hydrophone"]], period)
    earliest = (earliest_times(traces.headers) - traces.headers["delay"]) / dt - period / 2
    earliest = np.maximum(earliest, period - traces.headers["delay"] / dt)  # the shot itself may leak into the channels
    picks = pick_first_breaks(inline**2 + crossline**2, period, earliest=earliest)
    samples = picks.sample
    for reference in references.values():  # a steep P wave may be too faint to trigger the horizontals
        own = pick_first_breaks(reference**2, period, earliest=earliest).sample
        samples = np.where(own < samples - period // 2, own, samples)

    # As a complex number, motion along a line has a square of one phase: twice the line's angle.
    motion = samples_around(inline, samples, period // 2) + 1j * samples_around(crossline, samples, period // 2)
    moment, energy = np.mean(motion**2, axis=1), np.mean(np.abs(motion) ** 2, axis=1)
    axis = np.angle(moment) / 2
    along = (motion * np.exp(-1j * axis)[:, None]).real
    main_lobe = np.take_along_axis(along, np.abs(along).argmax(axis=1)[:, None], axis=1)
    along *= np.sign(main_lobe)
    across = np.maximum(energy - np.abs(moment), picks.noise) / 2
    found = (samples < inline.shape[1]) & (energy > _LEAST_SIGNAL * picks.noise) & (np.abs(moment) > 0)

    arrivals = _geometry_of(traces.headers)
    arrivals["time"] = np.where(found, traces.headers["delay"] + dt * samples, np.nan)
    arrivals["direction"] = np.where(main_lobe[:, 0] < 0, axis + np.pi, axis)
    arrivals["variance"][found] = across[found] / (_FREEDOM * np.abs(moment[found]))
    for name, reference in references.items():
        arrivals[name] = correlation_coefficients(along, samples_around(reference, samples, period // 2))
    arrivals["signal_to_noise"] = np.minimum(energy / (picks.noise + _TINY), 1 / _TINY)
    arrivals["steepness"] = np.nan
    if "vertical" in references:
        upward = samples_around(references["vertical"], samples, period // 2)
        arrivals["steepness"] = (along * upward).sum(axis=1) / ((along**2).sum(axis=1) + _TINY)
    for name, channel in (("inline", inline), ("crossline", crossline)):
        is_silent = np.mean(channel**2, axis=1) < _SILENT * picks.noise
        arrivals[f"silent_{name}"] = is_silent & picks.is_noisy
    return arrivals


def earliest_times(headers: np.ndarray) -> np.ndarray:
    """No wave comes sooner than by the fastest rock, after it has crossed any water. In seconds."""
    slowness = np.sqrt(1 / _FASTEST_WATER**2 - 1 / _FASTEST_ROCK**2)
    depths, offsets = water_depths_of(headers), offsets_of(headers)
    return np.minimum(offsets / _FASTEST_ROCK + slowness * depths, np.hypot(offsets, depths) / _FASTEST_WATER)


def _geometry_of(headers: np.ndarray) -> np.ndarray:
    arrivals = np.zeros(len(headers), ARRIVAL)
    arrivals["bearing"] = azimuths_of(headers)
    arrivals["offset"] = offsets_of(headers)
    arrivals["water_depth"] = water_depths_of(headers)
    return arrivals


def is_at_a_receiver(headers: np.ndarray) -> np.ndarray:
    has_position = headers["receiver"].any(axis=1) | headers["source"].any(axis=1)
    return is_live(headers) | (has_position & ~np.isin(headers["skip"], _NOT_AT_RECEIVERS))


def period_of(components: Multicomponent) -> int:
    """That of the first arrivals, in samples, from runs of traces all through the survey."""
    flow = components.inline
    probes = []
    for span in flow.pieces(ceil_div(len(flow), _PROBES)):
        for piece in span.split(HEADER_CHUNK)[:1]:
            (live,) = np.nonzero(is_live(piece.headers()))
            rows = live[:: len(live) // _PROBE_TRACES + 1]
            probes += [_from_earliest(components.read(piece.only(row)), flow.dt) for row in rows[:, None]]
    probes = [samples for samples in probes if samples]
    if not probes:
        return first_break_period(*np.zeros((2, 1, flow.samples), np.float32))
    probes = probes[:: len(probes) * flow.samples // _PIECE_SAMPLES + 1]
    return first_break_period(*(np.concatenate([one[name] for one in probes]) for name in ("inline", "crossline")))


def _from_earliest(traces: ComponentTraces, dt: float) -> dict[str, np.ndarray]:
    """Without what comes far too soon to be a wave, such as a filter's transient."""
    first = (_SURELY_EARLY * earliest_times(traces.headers) - traces.headers["delay"]) / dt
    return {name: data * (np.arange(data.shape[1]) >= first[:, None]) for name, data in traces.samples.items()}


def arrivals_by_receiver(
    components: Multicomponent, receivers: Stations, period: int, progress: Progress | None
) -> Iterator[tuple[int, np.ndarray]]:
    """Each receiver that has pairs of traces, with their ARRIVAL records."""
    flow = components.inline

    def measured() -> Iterator[np.ndarray]:
        done = 0
        for piece in flow.pieces(_PIECE_SAMPLES // flow.samples + 1):
            traces = components.read(piece)
            if len(traces.headers):
                stations = receivers.numbers(traces.headers["receiver"])
                yield entries(stations, measure_arrivals(traces, period, flow.dt))
            done += len(piece)
            if progress:
                progress(done, len(flow))

    for batch in sorted_batches(measured(), len(receivers).bit_length()):
        stations, starts = np.unique(batch["key"], return_index=True)
        yield from zip(stations.tolist(), np.split(batch["value"], starts[1:]), strict=True)
