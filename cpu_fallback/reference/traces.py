"""Decoding traces, and reading them between samples."""

import numpy as np

from kernels_cuda.records import OUTCOME, UNUSABLE, Encoding, Samples


def decode(samples: Samples) -> np.ndarray:
    """The samples as float32."""
    words = samples.words if samples.rows is None else samples.words[samples.rows]
    words = words.byteswap() if samples.encoding & Encoding.SWAPPED else words
    if not samples.encoding & Encoding.IBM:
        return words.view(np.float32)
    power = 4 * (words >> 24 & 0x7F).astype(np.int32) - 280
    with np.errstate(over="ignore"):
        size = np.ldexp((words & 0xFFFFFF).astype(np.float32), power)
    return np.where(words >> 31, -size, size)


def inspect(data: np.ndarray, largest: float) -> np.ndarray:
    """Outcomes that hold each trace's first live sample, and no counts yet."""
    size = np.abs(data)
    nonzero = size >= np.finfo(np.float32).tiny
    outcomes = np.zeros(len(data), OUTCOME)
    outcomes["first_live"] = np.where(nonzero.any(axis=1), nonzero.argmax(axis=1), data.shape[1])
    outcomes["first_live"][~(size <= np.float32(largest)).all(axis=1)] = UNUSABLE
    return outcomes


def interpolate(sinc: np.ndarray, data: np.ndarray, trace: np.ndarray, position: np.ndarray) -> np.ndarray:
    """``data[trace, position]`` at fractional positions, with the end samples held beyond the ends."""
    padded = np.pad(data, ((0, 0), (4, 4)), mode="edge")
    whole = np.floor(position)
    part = (position - whole).astype(np.float32)
    at = trace * padded.shape[1] + whole.astype(np.intp) + 4
    flat, u, bulge = padded.ravel(), part - 0.5, part * (1 - part)
    value = flat[at] + part * (flat[at + 1] - flat[at])
    for j, (even, odd, quadratic) in enumerate(zip(sinc["even"], sinc["odd"], sinc["quadratic"], strict=True)):
        before, after = flat[at - j], flat[at + j + 1]
        value += bulge * ((even + quadratic * u**2) * (after + before) + odd * u * (after - before))
    return value
