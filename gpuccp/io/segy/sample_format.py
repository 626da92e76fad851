"""What the samples really are, whatever their label: IBM or IEEE floats, their byte order, and their weights."""

from dataclasses import replace

import numpy as np

from .trace_file import LARGEST_WEIGHT, WEIGHT, TraceFile

_TRACES_CHECKED = 12
_TRACES_CHECKED_AGAIN = 96  # where the first leave doubt: traces without noise have few distinct values
_SAMPLES_CHECKED = 2048  # at most, in each
_ENOUGH_VALUES = 400

# An IBM float is a sign bit, seven bits of exponent, and six hexadecimal digits.
_WITHOUT_SIGN = 0x7FFFFFFF
_DIGITS = 0xFFFFFF
_DIGIT_BITS = 24
_LARGEST_EXPONENT = 127
_EXPONENT_BIAS = 64
# More unnormalised samples than these are not just damage.
_UNNORMALISED_SHARE = 0.01
_FEWEST_UNNORMALISED = 4

_CONVINCING_ODDS = 1e6
_FEWEST_OF_SECOND_EXPONENT = 0.05  # of the values: in a narrower range, first digits follow no law
_FEWEST_FOR_A_WAVE = 4  # distinct values
_MUCH_SMOOTHER = 10  # times less energy near the Nyquist frequency
_ROUGHNESS_ORDER = 8  # of the difference that picks out that energy

# Swapping a float's bytes gives it any exponent at all or, if it was a round number, none.
_HUGE = 0x58 << _DIGIT_BITS  # 2**49 as IEEE
_TINY = 1 << _DIGIT_BITS  # 2**-125
_WILD_SHARE = 0.15
_DAMAGED_SHARE = 0.005
_FEWEST_FOR_BYTE_ORDER = 16  # distinct values

_WIDEST_RANGE = 32  # powers of two between the weights of a file: no recorder's gain spans more
_TRACES_WEIGHED = 48
_WIDEST_PEAKS = 14  # powers of two between the peaks of ordinary traces, from near to far


def ibm_values(words: np.ndarray) -> np.ndarray:
    """The IBM floats with these bits, as float64."""
    exponents = ((words & _WITHOUT_SIGN) >> _DIGIT_BITS).astype(np.int32) - _EXPONENT_BIAS
    sizes = np.ldexp((words & _DIGITS).astype(float), 4 * exponents - _DIGIT_BITS)
    return np.where(words > _WITHOUT_SIGN, -sizes, sizes)


def first_digits(words: np.ndarray) -> np.ndarray:
    """That of a normalised IBM float is never zero. One IEEE float in twelve has a zero there."""
    return (words & _DIGITS) >> (_DIGIT_BITS - 4)


def _some_traces(file: TraceFile, count: int) -> np.ndarray:
    """The samples' bits, as (traces, samples) in this machine's byte order."""
    stored = file.scattered_samples(file.sampled_traces(count))
    return stored.view(file.sample_order + "u4").astype(np.uint32)


def _distinct_sizes(traces: np.ndarray) -> np.ndarray:
    """Some of the words, without signs, repeats or zeros."""
    stride = traces.shape[1] // _SAMPLES_CHECKED + 1
    words = np.sort(traces[:, ::stride] & _WITHOUT_SIGN, axis=None)
    return words[np.diff(words, prepend=np.uint32(0)) > 0]


def _informative(sizes: np.ndarray) -> np.ndarray:
    """Without the extremes, which look alike in either format."""
    exponents = sizes >> _DIGIT_BITS
    return sizes[((sizes & _DIGITS) > 0) & (exponents > 0) & (exponents < _LARGEST_EXPONENT)]


def _implausible_share(sizes: np.ndarray) -> float:
    return float(np.mean((sizes >= _HUGE) | (sizes < _TINY)))


def _are_swapped(traces: np.ndarray, sizes: np.ndarray) -> bool:
    if len(sizes) < _FEWEST_FOR_BYTE_ORDER or _implausible_share(sizes) < _WILD_SHARE:
        return False
    swapped = _distinct_sizes(traces.byteswap())
    if not len(swapped):
        return False
    return (
        float(np.mean(swapped >= _HUGE)) < _DAMAGED_SHARE
        and _implausible_share(swapped) < _implausible_share(sizes) / 2
    )


def _with_second_exponent(words: np.ndarray) -> int:
    """How many have the second commonest exponent."""
    return int(np.sort(np.bincount(words >> _DIGIT_BITS, minlength=2))[-2])


def _digits_favour_ibm(words: np.ndarray) -> bool:
    """By Benford's law: the logarithms of samples are spread evenly, so each format has its own odds of a digit."""
    if _with_second_exponent(words) < _FEWEST_OF_SECOND_EXPONENT * len(words):
        return False
    digits = first_digits(words).astype(float)
    as_ibm = np.log2(1 + 1 / digits) / 4
    as_ieee = np.log2(1 + 1 / (8 + digits % 8)) / 2  # a bit of the exponent, and three of the fraction
    return bool(np.log(as_ibm / as_ieee).sum() > np.log(_CONVINCING_ODDS))


def _roughness(values: np.ndarray) -> float:
    return float(np.square(np.diff(values, _ROUGHNESS_ORDER)).sum() / np.square(values).sum())


def _waves_favour_ibm(traces: np.ndarray) -> bool:
    """The wrong format distorts a wave, which adds high frequencies to it."""
    with np.errstate(invalid="ignore"):  # a NaN settles nothing
        return _MUCH_SMOOTHER * _roughness(ibm_values(traces)) < _roughness(traces.view(np.float32).astype(float))


def _true_byte_order(file: TraceFile, remarks: list[str]) -> TraceFile:
    headers, samples = ("big", "little") if file.order == ">" else ("little", "big")
    remarks.append(
        f"{file.path}: its headers and samples differ in byte order. The headers are read as {headers}-endian, and "
        f'the samples as {samples}-endian. `sample_format="{file.sample_format}"` overrides this.'
    )
    return replace(file, samples_swapped=True)


def true_float_format(file: TraceFile, remarks: list[str]) -> TraceFile:
    """The layout with the format and byte order that the samples themselves show."""
    traces = _some_traces(file, _TRACES_CHECKED)
    sizes = _distinct_sizes(traces)
    if len(sizes) < _ENOUGH_VALUES and file.traces > _TRACES_CHECKED and file.samples <= 4 * _SAMPLES_CHECKED:
        traces = _some_traces(file, _TRACES_CHECKED_AGAIN)
        sizes = _distinct_sizes(traces)
    if _are_swapped(traces, sizes):
        file = _true_byte_order(file, remarks)
        traces = traces.byteswap()
        sizes = _distinct_sizes(traces)

    words = _informative(sizes)
    unnormalised = np.count_nonzero(first_digits(words) == 0)
    if file.sample_format == "ibm":
        many = unnormalised >= max(_UNNORMALISED_SHARE * len(words), _FEWEST_UNNORMALISED)
        # Integers stored as IBM floats are unnormalised too, but they all have one exponent.
        if many and _with_second_exponent(words) > 0:
            remarks.append(
                f"{file.path}: is labelled IBM, but {unnormalised / len(words):.0%} of its samples are not valid as "
                'that. They are read as IEEE floats. `sample_format="ibm"` overrides this.'
            )
            return replace(file, sample_format="ieee")
        return file
    could_be_ibm = unnormalised == 0 and len(words) >= _FEWEST_FOR_A_WAVE
    if could_be_ibm and (_digits_favour_ibm(words) or _waves_favour_ibm(traces)):
        label = "labelled IEEE" if file.format == "segy" else "SU"
        remarks.append(
            f"{file.path}: is {label}, but its samples look like IBM floats, and are read as with "
            '`sample_format="ibm"`. `sample_format="ieee"` overrides this.'
        )
        return replace(file, sample_format="ibm")
    return file


def _spread(powers: np.ndarray) -> float:
    """Short of a few wild traces."""
    ordered = np.sort(powers)
    tenth = len(ordered) // 10
    return float(ordered[-1 - tenth] - ordered[tenth])


def _peak_spreads(file: TraceFile) -> tuple[float, float]:
    """How far the traces' peaks differ, in powers of two: as stored, and once weighted."""
    numbers = file.sampled_traces(_TRACES_WEIGHED)
    peaks = np.array([np.abs(file.read(n, n + 1).words.view(np.float32)).max() for n in numbers])
    weights = file.headers_of({"weight": WEIGHT}, numbers)["weight"]
    used = peaks > 0
    if not used.any():
        return 0, 0
    powers = np.log2(peaks[used])
    return _spread(powers), _spread(powers - weights[used])


def with_weights(file: TraceFile, least: int, most: int, remarks: list[str]) -> TraceFile:
    """The layout, weighted if it should be. The live traces' words run from ``least`` to ``most``."""
    if file.format != "segy" or least == most == 0:  # Seismic Unix applies them as it reads, and keeps the word
        return file
    subject = f"{file.path}: its trace weights (bytes 169-170), from {least} to {most},"
    in_range = max(-least, most) <= LARGEST_WEIGHT and most - least <= _WIDEST_RANGE
    if not file.holds_integers:
        if in_range and least != most:
            remarks.append(f"{subject} are for integers, and are not applied to its floats. Check its amplitudes.")
        return file
    if in_range:
        stored, weighted = _peak_spreads(file)
        if weighted <= max(stored, _WIDEST_PEAKS):
            if weighted > stored + 1:
                remarks.append(f"{subject} are applied as 2**-N, and make it less even. If they are wrong, zero them.")
            return replace(file, weighted=True)
    remarks.append(f"{subject} cannot be powers of two, and are ignored. Check its amplitudes with `info(...).plot()`.")
    return file
