"""Whether a file's coordinates mean what its headers say. They are checked against its offset words."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from segyio import TraceField

from ...signal.robust import quantile
from ..read_options import ReadOptions
from ..units import LENGTH
from .headers import SCALARS, scaled
from .sample_format import first_digits, ibm_values
from .trace_file import Fields, TraceFile, Word

_SMALLEST, _LARGEST = 1e-3, 1e9  # as integers, floats of these sizes are near a billion or above

_USUAL_MISS = 0.05  # of the longest offset: words that usually miss by more cannot check a single trace
_TIMES_USUAL = 10
_ROUNDING = 5.0  # m
_SKID = 0.1  # of the longest offset: stations are moved this far in the field, and their words left nominal
_LOCAL_GRID = 100e3  # m: a station that is lost from farther away is refused as a stray

_COORDINATE_NAMES = ("source_x", "source_y", "receiver_x", "receiver_y")

_STANDARD_BYTES = (TraceField.SourceX, TraceField.SourceY, TraceField.GroupX, TraceField.GroupY)
_SPARE_BYTES = range(181, 238, 4)  # the four-byte words that SEG-Y first left free
_OFFSET = Word(TraceField.offset, "i4")
_TRACES_JUDGED = 257  # enough for percentiles, and quick to read from any file
_TRACES_SEARCHED = 64

_SHORTEST_OFFSET = 5  # offset words are whole numbers, so smaller ones give no useful ratio
_FEWEST_RATIOS = 3
_STEADY_SPREAD = 1.15  # most that the 80th percentile of steady ratios exceeds the 20th by
_TOLERANCE = 0.1  # offset words are often nominal, or measured along the line
_MILD_RATIOS = 0.4, 2.5  # too near 1 to be feet against metres, or a wrong scalar
_SPEEDS = 15, 9000  # m/s: any survey's longest offset over its record length is between these

_LARGEST_LATITUDE = {2: 90 * 3600, 3: 90, 4: 90_00_00}  # by unit code: seconds of arc, degrees, and DDDMMSS
_LARGEST_NORTHING = 1e7  # m
_LONGEST_IN_DEGREES = 0.2  # an offset of some 20 km
_LONGEST_LABORATORY_RECORD = 0.2  # s: only a model has such small offsets in metres


def as_floats(stored: np.ndarray, kind: str) -> np.ndarray:
    """The values of int32 words that really are ``"IEEE"`` or ``"IBM"`` floats. A NaN is no position, like 0."""
    if kind == "IBM":
        return ibm_values(stored.view(np.uint32))
    floats = stored.view(np.float32)
    return np.where(np.isfinite(floats), floats, 0).astype(float)


def float_kinds(stored: np.ndarray, sample_format: str) -> list[str]:
    """The kinds of float that all these words could be. That of the samples comes first."""
    filled = stored[(stored.view(np.uint32) << 1) != 0]  # neither 0 nor -0.0
    kinds = []
    for kind in ("IBM", "IEEE") if sample_format == "ibm" else ("IEEE", "IBM"):
        sizes = np.abs(as_floats(filled, kind))
        is_valid = kind == "IEEE" or first_digits(filled.view(np.uint32)).all()
        if len(filled) and is_valid and sizes.min() > _SMALLEST and sizes.max() < _LARGEST:
            kinds.append(kind)
    return kinds


def _offsets(headers: np.ndarray) -> np.ndarray:
    """Several times as fast as hypot, which matters to the scan."""
    sources, receivers = headers["source"], headers["receiver"]
    east = receivers[:, 0] - sources[:, 0]
    north = receivers[:, 1] - sources[:, 1]
    return np.sqrt(east * east + north * north)


@dataclass(frozen=True)
class OffsetCheck:
    """How closely a file's offset words follow its coordinates. Lengths are in metres."""

    unit: float  # of the words
    tolerance: float
    longest: float

    @classmethod
    def of(cls, offset_words: np.ndarray, distances: np.ndarray, unit: float) -> "OffsetCheck | None":
        """From a sample of the traces, both in ``unit`` metres. None if the words do not follow at all."""
        sizes = np.abs(offset_words.astype(float))
        usual = quantile(np.abs(sizes - distances), 0.5) * unit
        longest = quantile(sizes, 0.9) * unit
        if longest < _ROUNDING or usual > _USUAL_MISS * longest:
            return None
        return cls(unit, max(_TIMES_USUAL * usual, _ROUNDING), longest)

    def _misses(self, words: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        return np.abs(np.abs(words["offset"] * self.unit) - offsets)

    def lost(self, words: np.ndarray, headers: np.ndarray) -> np.ndarray:
        """The rows with a station at (0, 0) that cannot really be there."""
        no_source = (words["source_x"] | words["source_y"]) == 0
        no_receiver = (words["receiver_x"] | words["receiver_y"]) == 0
        rows = np.flatnonzero(no_source | no_receiver)
        offsets = _offsets(headers[rows])
        return rows[(self._misses(words[rows], offsets) > self.tolerance) & (offsets < _LOCAL_GRID)]

    def contradicted(self, words: np.ndarray, headers: np.ndarray) -> np.ndarray:
        """Whether each trace's offset word is filled in, and far from its coordinates' offset."""
        far = self._misses(words, _offsets(headers)) > max(self.tolerance, _SKID * self.longest)
        return far & (words["offset"] != 0)


def coordinate_fields(options: ReadOptions) -> Fields:
    """The header words that hold the four coordinates, their scalar and the offset."""
    places = _STANDARD_BYTES if options.coordinate_bytes is None else options.coordinate_bytes
    fields: Fields = {name: Word(int(byte), "i4") for name, byte in zip(_COORDINATE_NAMES, places, strict=True)}
    fields["scalar"] = Word(TraceField.SourceGroupScalar, "i2")
    fields["offset"] = _OFFSET
    return fields


def _unscaled(words: np.ndarray) -> np.ndarray:
    """(4, traces), as stored."""
    return np.array([words[name] for name in _COORDINATE_NAMES])


@dataclass(frozen=True)
class Coordinates:
    """How to read them. A ``problem`` stops imaging, but not reading."""

    scalar: float | None  # None for each trace's own
    unit: float  # in metres
    remark: str | None = None
    problem: str | None = None
    floats: str | None = None  # the kind that the words hold, if not integers
    is_confirmed: bool = False  # the offset words bear on their scale
    offset_check: OffsetCheck | None = None

    def stored(self, words: np.ndarray) -> np.ndarray:
        """(4, traces), before any scalar."""
        return _unscaled(words) if self.floats is None else as_floats(_unscaled(words), self.floats)

    def positions(self, words: np.ndarray) -> np.ndarray:
        """(4, traces) in metres."""
        scalar = words["scalar"] if self.scalar is None else self.scalar
        return scaled(self.stored(words), scalar) * self.unit


def _distances(positions: np.ndarray) -> np.ndarray:
    """From source to receiver, for (4, traces) of coordinates."""
    sources, receivers = positions[:2], positions[2:]
    east, north = receivers.astype(float) - sources
    return np.hypot(east, north)


def _steady_ratio(offsets: np.ndarray, distances: np.ndarray) -> float | None:
    """Offset word over distance, on the longer half of the traces, if it is about the same on all of them."""
    median_offset = quantile(offsets, 0.5)
    far = (offsets >= max(median_offset, _SHORTEST_OFFSET)) & (distances > 0)
    too_few = far.sum() < min(len(offsets), _FEWEST_RATIOS)
    word_is_stuck = np.ptp(offsets) == 0 and np.ptp(distances) > 0
    if too_few or word_is_stuck:
        return None
    ratios = offsets[far] / distances[far]
    if quantile(ratios, 0.8) < _STEADY_SPREAD * quantile(ratios, 0.2):
        return quantile(ratios, 0.5)
    return None


def other_bytes(file: TraceFile) -> str | None:
    """Four words in a row, beyond the standard ones, whose distances follow the offset word."""
    names = [str(byte) for byte in _SPARE_BYTES]
    fields: Fields = {name: Word(int(name), "i4") for name in names}
    fields["offset"] = _OFFSET
    words = file.headers_of(fields, file.sampled_traces(_TRACES_SEARCHED))
    if np.ptp(words["offset"]) == 0:
        return None
    offsets = np.abs(words["offset"].astype(float))
    for first in range(len(names) - 3):
        four = names[first : first + 4]
        distances = _distances(np.array([words[name] for name in four]))
        # A line along one axis leaves every other word empty, but never two in a row.
        filled = all(words[one].any() or words[following].any() for one, following in pairwise(four))
        if filled and _steady_ratio(offsets, distances) is not None:
            return ",".join(four)
    return None


class _Evidence:
    """What some traces' headers show. Lengths are in the file's own unit, with the stated scalar."""

    def __init__(self, words: np.ndarray, stated: Coordinates, duration: float) -> None:
        self._stored = stated.stored(words)
        self._unit = stated.unit
        self._duration = duration
        self._positions = replace(stated, unit=1.0).positions(words)
        self._distances = _distances(self._positions)
        self._offsets = np.abs(words["offset"].astype(float))
        middle = words[len(words) // 2]
        self.scalar = int(middle["scalar"])
        self.unit_code = int(middle["units"])
        self.longest = quantile(self._distances, 0.9)  # short of any strays
        self.ratio = _steady_ratio(self._offsets, self._distances)
        self.offsets_agree = self.ratio is not None and abs(self.ratio - 1) < _TOLERANCE

    def looks_geographic(self) -> bool:
        """Whether the coordinates could be longitudes and latitudes."""
        largest_x = np.abs(self._positions[::2]).max()
        largest_y = np.abs(self._positions[1::2]).max()
        if self.unit_code in _LARGEST_LATITUDE:
            right_angle = _LARGEST_LATITUDE[self.unit_code]
            return largest_y <= right_angle and largest_x <= 4 * right_angle
        on_the_globe = 1 < largest_y <= 90 and largest_x <= 360
        too_small_for_metres = 0 < self.longest < _LONGEST_IN_DEGREES and self._duration > _LONGEST_LABORATORY_RECORD
        return on_the_globe and too_small_for_metres

    def offset_check(self) -> OffsetCheck | None:
        return OffsetCheck.of(self._offsets, self._distances, self._unit)

    def could_be_a_survey(self) -> bool:
        """Whether it is on the Earth, and of a size that suits its record."""
        northing = np.abs(self._positions[1::2]).max() * self._unit
        return northing < _LARGEST_NORTHING and (self.longest == 0 or self.suits_record_length(1))

    def offsets_contradict(self) -> bool:
        """Whether the offset words are filled in, and on average miss by a quarter of the longest distance."""
        filled_in = np.ptp(self._offsets) > 0.01 * self.longest + 2  # they vary by more than rounding
        return filled_in and np.abs(self._offsets - self._distances).mean() > 0.25 * self.longest

    def fitting_scalar(self) -> float | None:
        """The power of ten that makes the stored coordinates match the offset words, as SEG-Y writes it."""
        ratio = _steady_ratio(self._offsets, _distances(self._stored))
        if ratio is None:
            return None
        power = 10.0 ** round(np.log10(ratio))
        if abs(ratio / power - 1) > _TOLERANCE:
            return None
        return power if power >= 1 else -round(1 / power)

    def suits_record_length(self, factor: float) -> bool:
        """Whether a survey could have this record length, with distances ``factor`` times those stated."""
        slowest, fastest = _SPEEDS
        return slowest < factor * self.longest * self._unit / self._duration < fastest


def _judge_codes(stated: Coordinates, evidence: _Evidence, options: ReadOptions) -> Coordinates:
    """For offset words that agree with the coordinates, or suggest no other scale for them."""
    if evidence.scalar not in SCALARS and not evidence.offsets_agree:
        return replace(
            stated,
            problem=f"its coordinate scalar, {evidence.scalar}, is no power of ten. Give the right one with "
            "`coordinate_scalar`.",
        )
    if evidence.unit_code in _LARGEST_LATITUDE and options.units is None:
        return replace(
            stated,
            remark=f"its unit code, {evidence.unit_code}, says geographic, but its coordinates are lengths and are "
            "read so. `units` overrides this.",
        )
    if not evidence.offsets_agree and evidence.offsets_contradict():
        return replace(
            stated,
            remark="its offset words (bytes 37-40) disagree with its coordinates, which are used. Check them with "
            "`info(...).plot()`.",
        )
    return stated


def _judge_conflict(stated: Coordinates, evidence: _Evidence, ratio: float, options: ReadOptions) -> Coordinates:
    """For offset words that are steadily ``ratio`` times the distances. One or the other is at a wrong scale."""
    scalar = evidence.scalar
    conflict = f"with its coordinate scalar of {scalar}, offsets are {1 / ratio:.3g} times the offset words"
    better = evidence.fitting_scalar()
    if better is None:
        low, high = _MILD_RATIOS
        if low < ratio < high:
            return replace(stated, remark=f"{conflict}. The coordinates are used.")
        if options.units is not None:
            return stated
        return replace(stated, problem=f"{conflict}. Say what the coordinates are with `units` or `coordinate_scalar`.")

    scalar_is_unusable = scalar == 0 or scalar not in SCALARS
    words_are_likely = evidence.suits_record_length(ratio)
    coordinates_are_likely = evidence.suits_record_length(1)
    if scalar_is_unusable or (words_are_likely and not coordinates_are_likely):
        return replace(
            stated,
            scalar=better,
            remark=f"{conflict}. A scalar of {better:g} fits them, and is used. `coordinate_scalar` overrides this.",
        )
    if coordinates_are_likely and not words_are_likely:
        return replace(
            stated,
            remark=f"{conflict}, which cannot be in metres or feet and are ignored. "
            "`coordinate_scalar` overrides this.",
        )
    return replace(
        stated,
        problem=f"{conflict}. Give `coordinate_scalar={scalar}` if the coordinates are right, or "
        f"{better:g} if those are.",
    )


def _judge(stated: Coordinates, evidence: _Evidence, options: ReadOptions) -> Coordinates:
    known_to_be_lengths = evidence.offsets_agree or options.units is not None
    if evidence.looks_geographic() and not known_to_be_lengths:
        return replace(
            stated,
            problem="its coordinates are geographic: longitude and latitude. Project them, or give SPS files or "
            "a table with `geometry`. If they are lengths after all, give `units`.",
        )
    if options.coordinate_scalar is not None or evidence.longest == 0:
        return stated
    if evidence.offsets_agree or evidence.ratio is None:
        return _judge_codes(stated, evidence, options)
    return _judge_conflict(stated, evidence, evidence.ratio, options)


def _with_true_type(stated: Coordinates, words: np.ndarray, file: TraceFile, duration: float) -> Coordinates:
    """Floats, if every word could be one and they make more sense than integers."""
    kinds = float_kinds(_unscaled(words), file.sample_format)
    if not kinds:
        return stated
    as_integers = _Evidence(words, stated, duration)
    if as_integers.offsets_agree:
        return stated
    readings = [replace(stated, floats=kind) for kind in kinds]
    if stated.scalar is None:  # floats need no scalar, so their writer may have left any
        readings += [replace(reading, scalar=1) for reading in readings]
    evidence = {reading: _Evidence(words, reading, duration) for reading in readings}
    likely = [reading for reading in readings if evidence[reading].offsets_agree]
    if not likely and len(words) >= _FEWEST_RATIOS and not as_integers.could_be_a_survey():
        likely = [reading for reading in readings if evidence[reading].could_be_a_survey()]
        likely += [reading for reading in readings if evidence[reading].looks_geographic()]
    return likely[0] if likely else stated


def _located(words: np.ndarray) -> np.ndarray:
    """The traces with both stations, so that lost ones do not sway the verdict; or else those with either."""
    stored = _unscaled(words)
    has_source, has_receiver = stored[:2].any(axis=0), stored[2:].any(axis=0)
    both = has_source & has_receiver
    return words[both if both.sum() >= _FEWEST_RATIOS else has_source | has_receiver]


def is_in_feet(file: TraceFile, options: ReadOptions) -> bool:
    """Whether the lengths in its trace headers are."""
    return file.feet if options.units is None else options.units == "ft"


def judge_coordinates(file: TraceFile, options: ReadOptions, duration: float) -> Coordinates:
    """From a sample of the traces. ``duration`` is the record's length in seconds."""
    fields = coordinate_fields(options)
    fields["units"] = Word(TraceField.CoordinateUnits, "i2")
    words = _located(file.nonblank_headers(fields, file.sampled_traces(_TRACES_JUDGED)))
    stated = Coordinates(options.coordinate_scalar, LENGTH["ft" if is_in_feet(file, options) else "m"])
    if len(words) == 0:
        return stated
    stated = _with_true_type(stated, words, file, duration)
    evidence = _Evidence(words, stated, duration)
    verdict = _judge(stated, evidence, options)
    rescaled = evidence if verdict.scalar == stated.scalar else _Evidence(words, verdict, duration)
    offset_check = rescaled.offset_check()
    return replace(
        verdict, offset_check=offset_check, is_confirmed=evidence.ratio is not None or offset_check is not None
    )
