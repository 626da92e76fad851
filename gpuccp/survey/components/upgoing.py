"""The P-Z sum: the upgoing P wave at the seabed, from each receiver's hydrophone and vertical geophone.

A downgoing wave has one ratio of pressure to vertical motion, and an upgoing wave the opposite. The direct wave shows
the first, with whatever gain and sign the sensors have. Subtracting the vertical, so scaled, cancels it, and with it
the receiver's ghost and the water's reverberations.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kernels_cuda.records import FLOAT_BYTES, Samples

from ...earth.layers import WATER_SPEED
from ...errors import GpuccpError
from ...io.headers import Skip, is_live, offsets_of, skipping, water_depths_of
from ...io.segy.reader import PrestackFile
from ...signal.correlation import correlation_coefficients
from ...signal.first_breaks import samples_around
from ...signal.gain import scaled_to_peak
from ...signal.robust import median
from ...signal.spectrum import dominant_period
from ...wording import listing, places_in_words
from ..direct_wave import direct_times, nearest_traces
from ..flow import Flow, headers_at
from ..geometry.positions import HEADER_CHUNK
from ..geometry.stations import Stations
from ..pieces import Piece, ProcessingStep, as_array, as_samples, equal_runs
from ..steps.selection import OneComponent
from .mixtures import contents
from .pairing import NO_PARTNER, Pairing

_VERTICALS = ("vertical", "rotated-vertical")
_NEAREST = 6  # traces of each receiver
_BLOCK_BYTES = 2 << 20  # of each component at a time
_SPAN = 16  # blocks: the run of a file that one block's traces may be spread over
_EARLY, _LATE = 1.0, 4.0  # periods before and after its predicted time, within which the direct wave peaks
_LEAST_SIZE = 0.2  # of a trace's peak: anything weaker at that time is no direct wave
_LEAST_COSINE = 0.2  # of its angle from the vertical, where only its time tells that
_SAME_START = 0.01  # of a sample
_LEAST_LIKENESS = 0.6  # the correlation of the two sensors' direct waves


@dataclass(frozen=True, eq=False)
class UpgoingSum(ProcessingStep):
    """``pairings`` are by the number of each part that holds pressure. ``scalars`` has a last one for no station."""

    pairings: dict[int, Pairing]
    receivers: Stations
    scalars: np.ndarray  # pressure over vertical motion, in a wave that comes straight down
    largest: float
    copies = 2

    @property
    def largest_raw_sample(self) -> float:
        return self.largest

    @property
    def notes(self) -> dict[str, str]:
        sizes, reversed_ = np.abs(self.scalars), min(np.sum(self.scalars[:-1] > 0), np.sum(self.scalars[:-1] < 0))
        scaling = f"the vertical is scaled by {sizes.min():.3g} to {sizes.max():.3g}"
        return {"P-Z sum": f"{scaling}; {reversed_:,} receivers have the opposite sign" if reversed_ else scaling}

    @property
    def parameters(self) -> Any:
        return {"component": "upgoing"}  # the scalars follow from the files

    def partners(self, piece: Piece, headers: np.ndarray) -> np.ndarray:
        if piece.part_number not in self.pairings:
            return np.full(len(piece), NO_PARTNER)
        return self.pairings[piece.part_number].partners(as_array(piece.numbers), is_live(headers))

    def headers(self, piece: Piece) -> np.ndarray:
        headers = piece.headers()
        return skipping(headers, self.partners(piece, headers) == NO_PARTNER, Skip.UNPAIRED)

    def samples(self, piece: Piece) -> Samples:
        headers = piece.headers()
        partners = self.partners(piece, headers)
        is_paired = partners != NO_PARTNER
        if not is_paired.any():
            return piece.samples()
        scalars = self.scalars[self.receivers.numbers(headers["receiver"])]
        weights = np.where(is_paired[:, None], np.column_stack([np.full(len(piece), 0.5), -scalars / 2]), [1, 0])
        stand_in = partners[is_paired][0]  # for the traces that are skipped, with a weight of 0
        vertical = self.pairings[piece.part_number].samples(np.where(is_paired, partners, stand_in))
        pressure = replace(piece.samples(), largest=self.largest)
        return as_samples(piece.processor.combined(pressure, vertical, weights.astype(np.float32)))


def with_upgoing(flow: Flow, files: list[PrestackFile]) -> Flow:
    """``files`` are the flow's parts. Each one's pressure goes with its own vertical, or with another file's."""
    with_pressure = [number for number, file in enumerate(files) if "pressure" in file.components]
    with_vertical = [number for number, file in enumerate(files) if _vertical_in(file) is not None]
    if not with_pressure or not with_vertical:
        held = listing((f"{file.name} has {contents(file)}" for file in files), most=3)
        raise GpuccpError(
            f"The upgoing wave needs both pressure and vertical traces, but {held}. Give files with trace codes 11 "
            "and 12, or name the components in `component_order`."
        )
    pressure = flow.then(OneComponent("pressure", shown_as="upgoing"))
    if flow.problems:
        return pressure  # its traces cannot be paired, and it will not be imaged

    pairings, remarks = {}, list(flow.remarks)
    apart = [number for number in with_vertical if number not in with_pressure]
    for number in with_pressure:
        candidates = [number] if number in with_vertical else apart
        pairings[number] = pairing = _pairing(
            flow, files, Piece.whole(files[number], number, pressure.steps), candidates
        )
        apart = [other for other in apart if other != pairing.crossline.part_number]
        if pairing.unpaired:
            remarks.append(
                f"{files[number].name}: {pairing.unpaired:,} pressure or vertical traces have no live partner at their "
                "position, and are skipped."
            )
    remarks += [f"{files[number].name}: no file has the pressure traces for it, so it is skipped." for number in apart]

    largest = max(pressure.largest_sample, flow.largest_sample)
    unscaled = UpgoingSum(pairings, Stations.of(pressure, "receiver"), np.zeros(1), largest)
    scalars, doubts = _calibrated(pressure, unscaled)
    return replace(pressure, remarks=(*remarks, *doubts)).then(replace(unscaled, scalars=scalars))


def _vertical_in(file: PrestackFile) -> str | None:
    return next((label for label in _VERTICALS if label in file.components), None)


def _pairing(flow: Flow, files: list[PrestackFile], pressure: Piece, candidates: list[int]) -> Pairing:
    """With the first of these files that has its positions."""
    for number in candidates:
        steps = (*flow.steps, OneComponent(str(_vertical_in(files[number]))))
        pairing = Pairing.of(pressure, Piece.whole(files[number], number, steps))
        if pairing.paired:
            _require_same_starts(pressure, pairing)
            return pairing
    raise GpuccpError(
        f"{pressure.part.name}: no vertical trace has the position of one of its pressure traces, so they do not "
        "pair. Check that both components have the same geometry."
    )


def _require_same_starts(pressure: Piece, pairing: Pairing) -> None:
    """They are summed sample by sample."""
    vertical = pairing.crossline.part
    for run in equal_runs(pressure.part.traces, HEADER_CHUNK):
        headers = replace(pressure, numbers=run, places=run).headers()
        partners = pairing.partners(as_array(run), is_live(headers))
        is_paired = partners != NO_PARTNER
        delays = headers_at(Flow.of([vertical]), partners[is_paired])["delay"]
        if (np.abs(delays - headers["delay"][is_paired]) > _SAME_START * vertical.dt).any():
            raise GpuccpError(
                f"{vertical.name}: its vertical traces start at other times (byte 109) than their pressure traces, so "
                "they do not pair. Give both components one start time."
            )


def _calibrated(pressure: Flow, step: UpgoingSum) -> tuple[np.ndarray, list[str]]:
    """Each receiver's scalar, and remarks on them. It is the median over its nearest shots, as some may be wild."""
    near = nearest_traces(pressure.then(step), step.receivers, "receiver", _NEAREST)
    of_traces, period, has_depths = np.full(len(near), np.nan), None, True
    block = _BLOCK_BYTES // (FLOAT_BYTES * pressure.samples) + 1
    for piece in (part for span in pressure.pieces_at(near["place"], _SPAN * block) for part in span.split(block)):
        headers = piece.headers()
        pair = np.array([piece.decoded(), step.pairings[piece.part_number].read(step.partners(piece, headers))])
        pair[:, ~(np.abs(pair) <= step.largest).all(axis=(0, 2))] = 0
        pair -= pair.mean(axis=2, keepdims=True)
        if period is None:
            period = dominant_period(scaled_to_peak(pair[1]))  # a hydrophone may be ruled by the swell
        if period is not None:
            has_depths &= bool(water_depths_of(headers).all())
            of_traces[as_array(piece.places)] = _direct_wave_scalars(pair, headers, max(period, 2), pressure.dt)

    scalars = _medians(of_traces, near["station"], len(step.receivers))
    is_clear = ~np.isnan(scalars)
    if not is_clear.any():
        raise GpuccpError(
            f"{pressure.name}: no receiver has a direct wave that is alike on pressure and vertical, so they cannot "
            "be summed. Give raw records, with no mute, and check the water depths in their headers and the noise."
        )
    usual = np.copysign(median(np.abs(scalars[is_clear])), np.sign(scalars[is_clear]).sum())
    remarks = []
    if not is_clear.all():
        remarks.append(
            f"{pressure.name}: {np.sum(~is_clear):,} receivers have no clear direct wave on both sensors, and take the "
            f"usual scalar for the P-Z sum: {places_in_words(step.receivers.positions[~is_clear])}."
        )
    if not has_depths:
        remarks.append(
            f"{pressure.name}: its headers give no water depth (bytes 41 and 65), so the strongest arrival near each "
            "shot is taken for the direct wave. If that has been muted, the P-Z sum keeps the downgoing wave instead."
        )
    return np.append(np.where(is_clear, scalars, usual), usual), remarks


def _medians(values: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
    """For each group: the middle one of its values that are not NaN, or else NaN."""
    known = ~np.isnan(values)
    ordered = np.append(values[known][np.lexsort((values[known], groups[known]))], np.nan)
    sizes = np.bincount(groups[known], minlength=count)
    return ordered[np.where(sizes > 0, np.cumsum(sizes) - sizes + sizes // 2, -1)]


def _without_drift(windows: np.ndarray) -> np.ndarray:
    """Over a short window, the swell is a straight line."""
    ramp = np.linspace(-1, 1, windows.shape[1])
    return windows - windows.mean(axis=1, keepdims=True) - np.outer(windows @ ramp / (ramp @ ramp), ramp)


def _direct_wave_scalars(pair: np.ndarray, headers: np.ndarray, period: int, dt: float) -> np.ndarray:
    """By least squares, or NaN where the two are unlike. P is scaled by the cosine of the wave's angle, as Z is."""
    sizes, depths, offsets = np.abs(pair[0]), water_depths_of(headers), offsets_of(headers)
    late = np.arange(sizes.shape[1]) - direct_times(headers, WATER_SPEED)[:, None] / dt
    is_possible = (depths[:, None] == 0) | ((late > -_EARLY * period) & (late < _LATE * period))
    peaks = (sizes * is_possible).argmax(axis=1)
    is_there = (sizes * is_possible).max(axis=1) > _LEAST_SIZE * sizes.max(axis=1)

    paths = np.where(depths > 0, np.hypot(offsets, depths), WATER_SPEED * (headers["delay"] + dt * peaks))
    cosines = np.sqrt(np.maximum(1 - (offsets / np.maximum(paths, dt)) ** 2, _LEAST_COSINE**2))
    pressure, vertical = (_without_drift(samples_around(traces, peaks, period)) for traces in pair)
    is_clear = is_there & (np.abs(correlation_coefficients(pressure, vertical)) > _LEAST_LIKENESS)
    return cosines * (pressure**2).sum(axis=1) / np.where(is_clear, (pressure * vertical).sum(axis=1), np.nan)
