"""Whether a file's coordinates mean what its headers say. The offset word is the witness."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from segyio import TraceField

from .options import ReadOptions
from .table import LENGTH
from .trace_file import Fields, TraceFile

NAMES = ("source_x", "source_y", "receiver_x", "receiver_y")
SCALARS = [0, *(sign * 10**power for sign in (1, -1) for power in range(5))]
_LARGEST_LATITUDE = {2: 90 * 3600, 3: 90, 4: 90_00_00}  # by unit code: seconds of arc, degrees, and DDDMMSS
_SPEEDS = 15, 9000  # m/s: any survey's longest offset over its record length is between these


def scaled(values: np.ndarray, scalar: np.ndarray | float) -> np.ndarray:
    """SEG-Y's rule: a positive scalar multiplies, a negative one divides, and zero does nothing."""
    scalar = np.asarray(scalar, dtype=float)
    return values * np.where(scalar > 0, scalar, 1) / np.where(scalar < 0, -scalar, 1)


def coordinate_fields(options: ReadOptions) -> Fields:
    places = options.coordinate_bytes or range(TraceField.SourceX, TraceField.GroupY + 1, 4)
    return {name: (int(byte), "i4") for name, byte in zip(NAMES, places, strict=True)} | {
        "scalar": (TraceField.SourceGroupScalar, "i2")
    }


@dataclass(frozen=True)
class Coordinates:
    """How to read them. A ``problem`` stops imaging, but not reading."""

    scalar: float | None  # None for each trace's own
    unit: float
    remark: str | None = None
    problem: str | None = None

    def positions(self, words: np.ndarray) -> np.ndarray:
        """(4, traces) in metres."""
        return (
            scaled(np.array([words[name] for name in NAMES]), words["scalar"] if self.scalar is None else self.scalar)
            * self.unit
        )


def _distance(positions: np.ndarray) -> np.ndarray:
    return np.hypot(*(positions[2:].astype(float) - positions[:2]))


def _steady_ratio(offsets: np.ndarray, distances: np.ndarray) -> float | None:
    """Offset word over distance, on the longer half of the traces, if it is about the same on all of them."""
    far = (offsets >= max(np.sort(offsets)[len(offsets) // 2], 5)) & (distances > 0)
    if far.sum() < min(len(offsets), 3) or np.ptp(offsets) == 0 < np.ptp(distances):
        return None
    low, middle, high = np.sort(offsets[far] / distances[far])[(np.array([0.2, 0.5, 0.8]) * far.sum()).astype(int)]
    return float(middle) if high < 1.15 * low else None


def other_bytes(file: TraceFile) -> str | None:
    """Four words in a row, beyond the standard ones, whose distances follow the offset word."""
    fields = {str(byte): (byte, "i4") for byte in (TraceField.offset, *range(181, 238, 4))}
    words, names = file.headers_of(fields, file.spread_out(64)), list(fields)[1:]
    for four in (names[n : n + 4] for n in range(len(names) - 3)):
        ratio = _steady_ratio(np.abs(words["37"].astype(float)), _distance(np.array([words[name] for name in four])))
        if ratio and np.ptp(words["37"]) and all(words[a].any() or words[b].any() for a, b in pairwise(four)):
            return ",".join(four)
    return None


def judge_coordinates(file: TraceFile, options: ReadOptions, duration: float) -> Coordinates:
    """From a sample of the traces. ``duration`` is the record's length in seconds."""
    fields = coordinate_fields(options) | {
        "offset": (TraceField.offset, "i4"),
        "units": (TraceField.CoordinateUnits, "i2"),
    }
    words = file.headers_of(fields, file.spread_out(257))
    words = words[np.any([words[name] for name in NAMES], axis=0)]
    unit = LENGTH[options.units or ("ft" if file.feet else "m")]
    stated = Coordinates(options.coordinate_scalar, 1.0)
    if not len(words):
        return Coordinates(stated.scalar, unit)
    positions, offsets = stated.positions(words), np.abs(words["offset"].astype(float))
    distances, scalar, code = (
        _distance(positions),
        int(words["scalar"][len(words) // 2]),
        int(words["units"][len(words) // 2]),
    )
    ratio, longest = _steady_ratio(offsets, distances), float(np.sort(distances)[int(0.9 * len(words))])

    def verdict(
        remark: str | None = None, problem: str | None = None, scalar: float | None = stated.scalar
    ) -> Coordinates:
        return Coordinates(scalar, unit, *(text and f"{file.path}: {text}" for text in (remark, problem)))

    def likely(factor: float) -> bool:
        return _SPEEDS[0] < factor * longest * unit / duration < _SPEEDS[1]

    agrees, x, y = (
        ratio is not None and abs(ratio - 1) < 0.1,
        np.abs(positions[::2]).max(),
        np.abs(positions[1::2]).max(),
    )
    if code in _LARGEST_LATITUDE:
        geographic = y <= _LARGEST_LATITUDE[code] and x <= 4 * _LARGEST_LATITUDE[code]
    else:
        geographic = 1 < y <= 90 and x <= 360 and 0 < longest < 0.2 and duration > 0.2
    if geographic and not (agrees or options.units):
        return verdict(
            problem="its coordinates are geographic: longitude and latitude. Project them, or give SPS files with "
            "--geometry. If they are lengths after all, give --units."
        )
    if stated.scalar is not None or not longest:
        return verdict()
    if agrees or ratio is None:
        if scalar not in SCALARS and not agrees:
            return verdict(
                problem=f"its coordinate scalar, {scalar}, is no power of ten. Give the right one with "
                "--coordinate-scalar."
            )
        if code in _LARGEST_LATITUDE and not options.units:
            return verdict(
                f"its unit code, {code}, says geographic, but its coordinates are lengths and are read so. "
                "--units overrides this."
            )
        if not agrees and np.ptp(offsets) > 0.01 * longest + 2 and np.abs(offsets - distances).mean() > 0.25 * longest:
            return verdict(
                "its offset words (bytes 37-40) disagree with its coordinates, which are used. Check them with "
                "gpuccp info --plot."
            )
        return verdict()

    raw = _steady_ratio(offsets, _distance(np.array([words[name] for name in NAMES]))) or np.pi
    power = 10.0 ** round(np.log10(raw))
    better = power if power >= 1 else -round(1 / power)
    conflict = f"with its coordinate scalar of {scalar}, offsets are {1 / ratio:.3g} times the offset words"
    if abs(raw / power - 1) > 0.1:
        if 0.4 < ratio < 2.5:
            return verdict(f"{conflict}. The coordinates are used.")
        if options.units:
            return verdict()
        return verdict(problem=f"{conflict}. Say what the coordinates are with --units or --coordinate-scalar.")
    if scalar == 0 or scalar not in SCALARS or (likely(ratio) and not likely(1)):
        return verdict(
            f"{conflict}. A scalar of {better:g} fits them, and is used. --coordinate-scalar overrides this.",
            scalar=better,
        )
    if likely(1) and not likely(ratio):
        return verdict(
            f"{conflict}, which cannot be in metres or feet and are ignored. --coordinate-scalar overrides this."
        )
    return verdict(
        problem=f"{conflict}. Give --coordinate-scalar {scalar} if the coordinates are right, or "
        f"{better:g} if those are."
    )
