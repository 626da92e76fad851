"""Where the sources and receivers stand, which of them record which, and their statics."""

from typing import NamedTuple

import numpy as np

#: Station intervals in the longest offset. A 3-D survey has fewer, and a shallower target to match.
REACH_2D, REACH_3D = 42, 20
LINE_STATIONS = 120
#: Even seabed mud seldom delays S by more, so at the lowest frequencies statics are under a period.
LARGEST_STATIC = 0.12  # s
#: P crosses the weathering several times faster than S, and feels less of its changes.
P_SHARE_OF_STATIC = 0.15


class Spread(NamedTuple):
    kind: str
    interval: float  # m, between stations
    sources: np.ndarray  # (stations, 2)
    receivers: np.ndarray
    source_of: np.ndarray  # each trace's row in ``sources``
    receiver_of: np.ndarray

    @property
    def is_3d(self):
        return self.kind == "3-D"

    @property
    def offset_vectors(self):
        return self.receivers[self.receiver_of] - self.sources[self.source_of]

    @property
    def offsets(self):
        return np.hypot(*self.offset_vectors.T)


def stations(x, y=(0.0,)):
    return np.array([(along, across) for across in y for along in x], float)


def draw_spread(random, kind, longest_offset):
    """Lines run along x, about x = 0. Shots fall between receivers, so no offset is zero."""
    reach = REACH_3D if kind == "3-D" else REACH_2D
    receivers = stations(np.arange(LINE_STATIONS))
    if kind == "split":
        sources = stations(np.arange(0.5, LINE_STATIONS - 1, random.choice([2, 3])))
    elif kind == "end-on":
        sources = stations(np.arange(-10.5, LINE_STATIONS - 10, random.choice([1, 2])))
    elif kind == "sparse nodes":
        receivers = receivers[:: random.choice([3, 4, 5])]
        sources = stations(np.arange(-9.75, LINE_STATIONS + 10, 0.5))
    else:
        receivers = stations(np.arange(30), np.arange(0, 16, 3))
        sources = stations(np.arange(2.5, 30, 6), np.arange(0.5, 15))

    vectors = receivers - sources[:, None]
    is_live = np.linalg.norm(vectors, axis=2) <= reach
    if kind == "end-on":
        is_live &= vectors[..., 0] > 0
    interval = float(f"{longest_offset / reach:.2g}")
    middle = receivers.mean(axis=0).round()
    return Spread(kind, interval, interval * (sources - middle), interval * (receivers - middle), *np.nonzero(is_live))


def draw_statics(random, spread, period, has_smooth_part):
    """The corrections to add at the sources and at the receivers, in seconds."""
    largest = min(period * np.exp(random.uniform(np.log(0.3), np.log(2))), LARGEST_STATIC)

    def pattern(positions):
        values = random.uniform(-1, 1, len(positions))
        if has_smooth_part:
            # Waves longer than the spread cannot be told from structure by any method.
            for wavelength in random.uniform(0.3, 1, 3) * spread.offsets.max():
                azimuth = random.uniform(0, np.pi) if spread.is_3d else 0
                distance = positions @ [np.cos(azimuth), np.sin(azimuth)]
                values += 0.7 * np.sin(2 * np.pi * (distance / wavelength + random.random()))
        values -= values.mean()
        return values / np.abs(values).max()

    return P_SHARE_OF_STATIC * largest * pattern(spread.sources), largest * pattern(spread.receivers)
