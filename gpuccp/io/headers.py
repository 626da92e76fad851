"""What imaging needs to know of each trace, wherever it came from."""

from collections import Counter
from enum import IntEnum

import numpy as np

HEADER = np.dtype(
    [
        ("source", "f8", 2),
        ("receiver", "f8", 2),
        ("delay", "f8"),  # the time of the first sample
        ("static", "f4"),  # is added to the trace's times
        ("stated_static", "f4"),  # what the file says that the static should be
        ("source_elevation", "f4"),  # as the file states them, in metres. A buried shot's is the charge's.
        ("receiver_elevation", "f4"),
        ("sensor", "f4"),  # the inline geophone's azimuth
        ("code", "i2"),  # SEG-Y's trace identification code
        ("skip", "i2"),  # a Skip, or 0
    ]
)
LIVE_CODE, DEAD_CODE = 1, 2
#: Trace identification codes.
COMPONENTS = {
    "pressure": 11,
    "vertical": 12,
    "crossline": 13,
    "inline": 14,
    "rotated-vertical": 15,
    "transverse": 16,
    "radial": 17,
}
_DEEPEST_GUN, _SHALLOWEST_WATER = 30.0, 10.0  # m


class Skip(IntEnum):
    """Why a trace is left out. 0 is a trace to be used."""

    DEAD = 1
    AUXILIARY = 2
    IN_OTHER_TILES = 3
    OF_OTHER_COMPONENTS = 4
    WITHOUT_GEOMETRY = 5
    UNPAIRED = 6
    AT_ZERO_OFFSET = 7
    ON_REQUEST = 8
    PADDING = 9
    KILLED = 10
    OUTSIDE_THE_OFFSETS = 11
    WILD = 12
    AT_BAD_STATIONS = 13
    WITHOUT_SENSOR_AZIMUTH = 14

    @property
    def reason(self) -> str:
        return self.name.lower().replace("_", " ")


def is_live(headers: np.ndarray) -> np.ndarray:
    return headers["skip"] == 0


def skipping(headers: np.ndarray, unwanted: np.ndarray, reason: Skip) -> np.ndarray:
    """A copy with these traces left out. One that was already left out keeps its first reason."""
    headers = headers.copy()
    headers["skip"][is_live(headers) & unwanted] = reason
    return headers


def count_skips(headers: np.ndarray) -> Counter[str]:
    """The traces that are left out, by reason."""
    counts = np.bincount(headers["skip"], minlength=max(Skip) + 1)
    return Counter({kind.reason: int(counts[kind]) for kind in Skip if counts[kind]})


def offsets_of(headers: np.ndarray) -> np.ndarray:
    """The horizontal distance from each source to its receiver."""
    return np.hypot(*(headers["receiver"] - headers["source"]).T)


def water_depths_of(headers: np.ndarray) -> np.ndarray:
    """Of each receiver under its source, in metres, if their elevations are those of a survey at sea; or else 0."""
    drop = headers["source_elevation"] - headers["receiver_elevation"]
    is_gun = (headers["source_elevation"] <= 0) & (headers["source_elevation"] >= -_DEEPEST_GUN)
    return np.where(is_gun & (drop > _SHALLOWEST_WATER), drop, 0)


def azimuths_of(headers: np.ndarray) -> np.ndarray:
    """From source to receiver, in radians clockwise from north."""
    east, north = (headers["receiver"] - headers["source"]).T
    return np.arctan2(east, north)
