"""The tables of the kernels that condition and filter traces. ``include/records.h`` says what their fields mean."""

import numpy as np

from .records import CONDITION_JOB, FILTER_JOB, FREQUENCY_PAIR, MIRROR, TURN, ConditionTables, FilterKind, TraceFilter

#: The kernels' shortest transform, in samples.
_SHORTEST_TRANSFORM = 8


def transform_length(samples: int, reach: int) -> int:
    """The power of two at which a filter that reaches so many samples each way does not wrap round a trace."""
    return max(1 << (samples + reach - 1).bit_length(), _SHORTEST_TRANSFORM)


def condition_tables(
    samples: int, *, response: np.ndarray | None, power: float, scale: float, reach: int, largest: float
) -> ConditionTables:
    """``response`` is the filter's real gain at each frequency of a transform, from 0 to Nyquist."""
    points = 0 if response is None else len(response) - 1
    passes_bias = response is not None and response[0] > 0.5
    job = np.array([(samples, points, reach, passes_bias, power, scale, largest)], CONDITION_JOB)
    if response is None:
        return ConditionTables(job, None, np.zeros(1, TURN), np.zeros(1, MIRROR))
    return ConditionTables(job, response, _turns(points), _mirrors(response))


def trace_filter(
    kind: FilterKind, samples: int, largest: float, weights: np.ndarray | None = None, **fields: float
) -> TraceFilter:
    """``fields`` are those of its job. By default it keeps the length of a trace, and its first live sample."""
    job = np.zeros(1, FILTER_JOB)
    usual = {"kind": kind, "samples": samples, "outputs": samples, "stretch": 1, "largest": largest}
    for name, value in (usual | fields).items():
        job[name] = value
    flat = np.zeros(1, np.float32) if weights is None else np.ascontiguousarray(weights, np.float32).ravel()
    points = int(job["points"][0])
    if not points:
        return TraceFilter(job, np.zeros(1, TURN), np.zeros(1, FREQUENCY_PAIR), flat)
    low, places = np.arange(points // 2 + 1), _bit_reversed(points)
    pairs = np.empty(len(low), FREQUENCY_PAIR)
    pairs["low"], pairs["high"] = places[low], places[-low]
    pairs["turn"]["cosine"], pairs["turn"]["sine"] = np.cos(np.pi * low / points), np.sin(np.pi * low / points)
    return TraceFilter(job, _turns(points), pairs, flat)


def _turns(points: int) -> np.ndarray:
    """A stage of transforms of 4q points has its q rows from row q on."""
    angles = np.zeros((points // 2, 3))
    quarter = points // 4
    while quarter:
        angles[quarter : 2 * quarter] = np.outer(np.arange(quarter), [1, 2, 3]) * np.pi / (2 * quarter)
        quarter //= 4
    turns = np.empty(angles.size, TURN)
    turns["cosine"] = np.cos(angles).ravel()
    turns["sine"] = np.sin(angles).ravel()
    return turns


def _mirrors(response: np.ndarray) -> np.ndarray:
    """Unpacking the real trace's spectrum, filtering it and packing it again, as one step.

    With Z the transform of M points, the filtered Z[k] is (mean - half sin a) Z[k] + i half cos a conj(Z[M - k]).
    Here a is pi k / M, and mean and half are the mean and half the difference of the response at k and M - k.
    """
    points = len(response) - 1
    low = np.arange(points // 2 + 1)
    high = points - low
    mean = (response[low] + response[high]) / 2
    half = (response[low] - response[high]) / 2
    angle = np.pi * low / points

    places = _bit_reversed(points)
    mirrors = np.empty(len(low), MIRROR)
    mirrors["low"] = places[low]
    mirrors["high"] = places[high % points]
    mirrors["low_gain"] = (mean - half * np.sin(angle)) / points
    mirrors["high_gain"] = (mean + half * np.sin(angle)) / points
    mirrors["cross"] = half * np.cos(angle) / points
    return mirrors[np.argsort(mirrors["low"])]  # so that memory is read in order


def _bit_reversed(points: int) -> np.ndarray:
    places = np.zeros(1, int)
    while len(places) < points:
        places = np.concatenate([2 * places, 2 * places + 1])
    return places
