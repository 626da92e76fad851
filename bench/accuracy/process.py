"""`gpuccp.process`, against itself with no statics and no picks.

Each image is scored by its correlation with the best that could be had: the migration of the P-S primaries alone, with
the true velocities. Noise and the AGC keep even a faultless result under 1.
"""

from pathlib import Path

import numpy as np
import segyio
from scipy import fft

import gpuccp

from .measurements import Check, Error
from .surveys import make_survey
from .trials import attempt

TOLERANCE = 0.02  # of correlation
LARGEST_SHIFT = 2  # periods. The mean of the statics is unknowable, and shifts the whole image.
LAGS_PER_SAMPLE = 8
#: Whether there are statics, and whether the start is wrong.
SITUATIONS = ((True, True), (False, False), (True, False), (False, True))


def situation(seed):
    """The survey, the starting model, and words for them. A third of the surveys are raw."""
    has_statics, is_start_wrong = SITUATIONS[(seed + seed // 4) % len(SITUATIONS)]
    case = make_survey(seed, statics=has_statics, raw=seed // 3 % 3 == 2)
    words = f"{'statics' if has_statics else 'no statics'}, {'wrong' if is_start_wrong else 'true'} Vs"
    return case, case.start if is_start_wrong else case.model, words


def describe(seed):
    case, _, words = situation(seed)
    return f"{case.description} ({words})"


def read_image(path):
    """Its traces, and the time of their first sample."""
    with segyio.open(path, ignore_geometry=True) as file:
        header = file.header[0]
        scalar = header[segyio.TraceField.ScalarTraceHeader] or 1
        milliseconds = header[segyio.TraceField.DelayRecordingTime] * (scalar if scalar > 0 else -1 / scalar)
        return file.trace.raw[:], milliseconds / 1000


def best_correlation(image, reference, dt, head_start, largest_shift):
    """The highest over bulk time shifts. The image's first sample is ``head_start`` seconds before the reference's."""
    length = fft.next_fast_len(image.shape[1] + reference.shape[1], real=True)
    cross_spectrum = (fft.rfft(image, length) * fft.rfft(reference, length).conj()).sum(axis=0)
    products = LAGS_PER_SAMPLE * fft.irfft(cross_spectrum, LAGS_PER_SAMPLE * length)
    shifts = fft.fftfreq(len(products)) * length * dt - head_start
    norms = np.linalg.norm(image) * np.linalg.norm(reference)
    return float(products[np.abs(shifts) <= largest_shift].max() / norms) if norms else 0.0


def score(outcome, case, folder):
    """With no image, it is 0."""
    if outcome.is_refused:
        return 0.0
    path, reference_path = outcome.result.files["migrated.sgy"], folder / "reference.sgy"
    # Through a file, so that both have their traces in one order.
    attempt(gpuccp.migrate, case.clean, case.model, like=path, threads=1).result.write(reference_path)
    (image, start), (reference, reference_start) = read_image(path), read_image(reference_path)
    reference_path.unlink()
    return best_correlation(
        image, reference, case.recording.dt, reference_start - start, LARGEST_SHIFT / case.frequency
    )


def against_plain_imaging(case, start, words, folder, **keywords):
    full = attempt(gpuccp.process, case.survey, start, folder / "full", threads=1, **keywords)
    plain = attempt(gpuccp.process, case.survey, start, folder / "plain", no_picks=True, statics=None, threads=1)
    full_score, plain_score = score(full, case, folder), score(plain, case, folder)
    is_warned = full.is_refused or bool(full.warnings)
    return [
        Error("1 - correlation", 1 - full_score, warned=is_warned),
        Error("1 - correlation, with no statics and no picks", 1 - plain_score),
        Error("correlation lost by estimating", max(plain_score - full_score, 0), warned=is_warned),
        Check("as good as with no statics and no picks", not full.is_refused and full_score >= plain_score - TOLERANCE),
        Check(f"better than with no statics and no picks: {words}", full_score > plain_score + TOLERANCE),
        Check("refused", full.is_refused),
    ]


def measure(seed: int, folder: Path) -> list[Error | Check]:
    return against_plain_imaging(*situation(seed), folder)
