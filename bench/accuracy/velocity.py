"""`gpuccp.velocity`, from a Vs that is 5 to 15 % out, at the places that it chooses; and on noise alone."""

import re
from pathlib import Path

import numpy as np

import gpuccp

from .measurements import Check, Error
from .surveys import make_survey
from .trials import attempt

TOLERANCE = 4.0  # percent of the RMS Vs
NAMED_PLACE = re.compile(r"\((-?[\d.]+), (-?[\d.]+)\)")


def describe(seed):
    return make_survey(seed, statics=False).description


def estimate(survey, case, spacing):
    return attempt(gpuccp.velocity, survey, case.start, spacing=spacing, polarity=case.polarity, threads=1)


def pick_error(pick, case, is_warned):
    """A pick within the water has no true Vs, and its error is NaN."""
    truth, sigma = case.rms_vs(pick.x, pick.y, pick.t0), getattr(pick, "uncertainty", None)
    percent_sigma = None if sigma is None else 100 * sigma / truth
    return Error("RMS Vs of a pick (%)", 100 * (pick.vs / truth - 1), percent_sigma, is_warned)


def is_among(place, places):
    """Messages round to the metre."""
    return any(np.allclose(place, other, rtol=0, atol=0.51) for other in places)


def with_reflections(case, spacing=None):
    outcome = estimate(case.survey, case, spacing)
    picks = [] if outcome.is_refused else outcome.result.picks
    named = {(float(x), float(y)) for message in outcome.warnings for x, y in NAMED_PLACE.findall(message)}
    measurements = [Check("a survey gets picks", bool(picks))]
    if not picks:
        return measurements

    picked = sorted({(pick.x, pick.y) for pick in picks})
    for place in picked:
        is_named = is_among(place, named)
        errors = [pick_error(pick, case, is_named) for pick in picks if (pick.x, pick.y) == place]
        sizes = np.abs([error.value for error in errors])
        is_good = bool(sizes.max() <= TOLERANCE)
        measurements += [
            *errors,
            Error("RMS Vs, the median pick of a place (%)", float(np.median(sizes)), warned=is_named),
            Error("RMS Vs, the worst pick of a place (%)", float(sizes.max()), warned=is_named),
            Check(f"a place's picks are all within {TOLERANCE:g} %", is_good),
            Check(f"a place's picks are all within {TOLERANCE:g} %, or a warning names it", is_good or is_named),
        ]

    # Picking only the easy places would flatter the figures above.
    dropped = {(event.x, event.y) for event in outcome.result.dropped}
    tried = {*picked, *dropped}
    tried |= {place for place in named if not is_among(place, tried)}
    return measurements + [Check("a place that was tried gets picks", place in picked) for place in tried]


def with_noise_alone(case, spacing=None):
    outcome = estimate(case.noise, case, spacing)
    return [Check("picks invented in noise", not outcome.is_refused and bool(outcome.result.picks))]


def measure(seed: int, folder: Path) -> list[Error | Check]:
    case = make_survey(seed, statics=False)
    return with_reflections(case) + with_noise_alone(case)
