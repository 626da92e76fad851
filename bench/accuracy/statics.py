"""`gpuccp.statics`, from the wrong starting Vs: on surveys with statics, without, and with no P-S events at all."""

from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

import gpuccp

from .measurements import Check, Error
from .modelling import rms
from .surveys import make_survey
from .trials import attempt

#: A station that is this many periods out subtracts from the stack.
HARMFUL_ERROR = 0.25
#: In periods: what a processor would ask for, if the default were refused.
MAX_STATIC = 3


def describe(seed):
    return make_survey(seed).description


def estimate(survey, case):
    """The outcome, and whether the default search was refused and a shorter one asked for."""
    keywords = {"polarity": case.polarity, "threads": 1}
    outcome = attempt(gpuccp.statics, survey, case.start, **keywords)
    if not outcome.is_refused:
        return outcome, False
    return attempt(gpuccp.statics, survey, case.start, max_static=MAX_STATIC / case.frequency, **keywords), True


def is_found(outcome):
    return not outcome.is_refused and outcome.result.found


def station_errors(truth, outcome, kind):
    """In seconds, about their mean and tilt, which reflections cannot give. After a refusal the statics remain."""
    errors = -truth.statics
    if not outcome.is_refused:
        found = getattr(outcome.result, kind)
        errors = errors + found.statics[KDTree(found.positions).query(truth.positions)[1]]
    plane = np.c_[np.ones(len(errors)), truth.positions]
    return errors - plane @ np.linalg.lstsq(plane, errors)[0]


def with_statics(case):
    outcome, needed_help = estimate(case.survey, case)
    receivers = station_errors(case.receivers, outcome, "receivers")
    sources = station_errors(case.sources, outcome, "sources")
    # Errors of long wavelength bend the image, and those from one station to the next blur it.
    neighbours = KDTree(case.receivers.positions).query(case.receivers.positions, k=[2])[1].ravel()
    roughness = rms(receivers - receivers[neighbours]) / np.sqrt(2)
    is_told = bool(outcome.warnings) or outcome.is_refused or not outcome.result.has_signal
    is_good = rms(receivers) * case.frequency < HARMFUL_ERROR / 2
    return [
        Error("receiver statics, RMS (periods)", rms(receivers) * case.frequency, warned=is_told),
        Error("receiver statics, RMS (ms)", 1000 * rms(receivers), warned=is_told),
        Error("receiver statics, RMS between neighbours (periods)", roughness * case.frequency, warned=is_told),
        Error("source statics, RMS (periods)", rms(sources) * case.frequency, warned=is_told),
        Error("source statics, RMS (ms)", 1000 * rms(sources), warned=is_told),
        Error(
            "receivers over a quarter of a period out (%)",
            100 * float(np.mean(np.abs(receivers) * case.frequency > HARMFUL_ERROR)),
            warned=is_told,
        ),
        Check("statics found where there are some", is_found(outcome)),
        Check("receivers within an eighth of a period RMS", is_good),
        Check("receivers within an eighth of a period RMS, or a warning", is_good or is_told),
        Check("the default max_static refused", needed_help),
    ]


def without_statics(case):
    outcome, _ = estimate(case.survey, case)
    added = rms(station_errors(case.receivers, outcome, "receivers")) * case.frequency
    earth = "a flat earth" if case.earth.structure.kind == "flat" else "structure"
    return [
        Error("receiver statics added where there are none, RMS (periods)", added, warned=bool(outcome.warnings)),
        Check(f"statics invented where there are none, over {earth}", is_found(outcome)),
    ]


def with_nothing_to_find(survey, case, content):
    outcome, _ = estimate(survey, case)
    return [Check(f"statics invented in {content}, with no warning", is_found(outcome) and not outcome.warnings)]


def measure(seed: int, folder: Path) -> list[Error | Check]:
    unconverted = make_survey(seed, statics=False, converted=False)
    return [
        *with_statics(make_survey(seed)),
        *without_statics(make_survey(seed, statics=False)),
        *with_nothing_to_find(unconverted.survey, unconverted, "P-P events"),
        *with_nothing_to_find(unconverted.noise, unconverted, "noise"),
    ]
