"""The direct wave through the water, which calibrates sensors and shows the source's signature."""

import numpy as np

from ..io.headers import is_live, offsets_of, water_depths_of
from .flow import Flow
from .geometry.positions import HEADER_CHUNK
from .geometry.stations import StationKind, Stations
from .pieces import as_array

_NEAR = np.dtype([("station", "i8"), ("offset", "f8"), ("place", "i8")])


def nearest_traces(flow: Flow, stations: Stations, kind: StationKind, count: int) -> np.ndarray:
    """Records of the ``station``, ``offset`` and ``place`` of so many live traces of each station, nearest first."""
    kept = np.zeros(0, _NEAR)
    waiting: list[np.ndarray] = []

    def merged() -> np.ndarray:
        both = np.concatenate([kept, *waiting])
        both = both[np.lexsort((both["offset"], both["station"]))]
        return both[np.arange(len(both)) - np.searchsorted(both["station"], both["station"]) < count]

    for piece in flow.pieces(HEADER_CHUNK):
        headers = piece.headers()
        live = is_live(headers)
        own = np.empty(np.count_nonzero(live), _NEAR)
        own["station"], own["offset"] = stations.numbers(headers[kind][live]), offsets_of(headers)[live]
        own["place"] = as_array(piece.places)[live]
        waiting.append(own)
        if sum(map(len, waiting)) > len(kept):  # so that no trace is sorted many times over
            kept, waiting = merged(), []
    return merged()


def direct_times(headers: np.ndarray, water_velocity: float) -> np.ndarray:
    """After each trace's first sample, in seconds. They mean nothing where the headers show no water."""
    return np.hypot(offsets_of(headers), water_depths_of(headers)) / water_velocity - headers["delay"]
