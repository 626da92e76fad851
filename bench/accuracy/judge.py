"""The measure by which `process` keeps an estimate. Does it rank the true statics and the true model first?

It is not public, so this module alone reaches inside the package. The power of the stack is ranked beside it.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

import gpuccp
from gpuccp.analysis.focusing import focusing, judging_points
from gpuccp.earth.model import earth_of, model_for
from gpuccp.execution.machine import Machine
from gpuccp.imaging.time_migration.rules import CcspRules
from gpuccp.survey.survey import flow_of

from .measurements import Check, Error
from .surveys import make_survey
from .trials import attempt

VS_ERROR = 0.1
RANDOM_STATICS, SMOOTH_STATICS = 0.15, 1.0  # periods: an RMS, and the height of a wave as long as the survey
BALANCE = 0.25  # of the record


def describe(seed):
    return make_survey(seed, statics=False).description


def with_vs_times(model, factor):
    return model_for(earth_of(model).with_each(lambda column: replace(column, vs=factor * column.vs)))


def delayed_at_receivers(survey, delays):
    """``delays`` is a function of the receivers' (x, y)."""
    length = 2 * survey.samples
    turn = np.exp(-2j * np.pi * np.fft.rfftfreq(length, survey.dt) * delays(survey.receivers)[:, None])
    data = np.fft.irfft(np.fft.rfft(survey.load(), length) * turn)[:, : survey.samples]
    return gpuccp.Survey(data.astype(np.float32), survey.sources, survey.receivers, dt=survey.dt)


def rivals(case, seed):
    """Each wrong answer's traces and model."""
    survey, period = case.survey, 1 / case.frequency

    def random(receivers):
        stations, station = np.unique(receivers, axis=0, return_inverse=True)
        return np.random.default_rng(seed).normal(0, RANDOM_STATICS * period, len(stations))[station.ravel()]

    def smooth(receivers):
        return SMOOTH_STATICS * period * np.cos(2 * np.pi * receivers[:, 0] / np.ptp(receivers[:, 0]))

    def flattening(receivers):
        """They level the deepest horizon, as statics that seek the strongest stack do."""
        earth = case.earth
        return -earth.structure.relief(receivers[:, 0]) * (1 / earth.vp[-1] + 1 / earth.vs[-1])

    over_structure = {"statics that flatten the structure": (delayed_at_receivers(survey, flattening), case.model)}
    return ({} if case.earth.structure.kind == "flat" else over_structure) | {
        "a Vs 10 % low": (survey, with_vs_times(case.model, 1 - VS_ERROR)),
        "a Vs 10 % high": (survey, with_vs_times(case.model, 1 + VS_ERROR)),
        "random statics": (delayed_at_receivers(survey, random), case.model),
        "a long wave of statics": (delayed_at_receivers(survey, smooth), case.model),
        "that wave reversed": (delayed_at_receivers(survey, lambda receivers: -smooth(receivers)), case.model),
    }


def measure(seed: int, folder: Path) -> list[Error | Check]:
    case = make_survey(seed, statics=False)
    points = judging_points(flow_of(case.survey), earth_of(case.model))

    def scores(survey, model):
        balanced = gpuccp.condition(survey, agc=BALANCE * survey.samples * survey.dt)
        rules = CcspRules(polarity=case.polarity)
        focused = focusing(flow_of(balanced), earth_of(model), rules, points, Machine(threads=1))
        image = attempt(gpuccp.stack, balanced, model, polarity=case.polarity, threads=1).result
        return {"focusing": focused.semblance, "stack power": np.average(image.data**2, weights=image.fold)}

    true = scores(case.survey, case.model)
    checks: list[Error | Check] = []
    for name, rival in rivals(case, seed).items():
        checks += [
            Check(f"{judge} prefers the truth to {name}", true[judge] > one) for judge, one in scores(*rival).items()
        ]
    return checks
