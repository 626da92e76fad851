"""Whether the reflections are P-P ones alone. Statics can bend those until they stack as P-S, into false structure."""

from dataclasses import replace

import numpy as np

from .gates import GatedSpectra, Gates, NmoCorrected, WhiteningFilter
from .stacks import SpectralStacker
from .stations import StaticsGeometry, StationStatics

_VS_FACTORS = (0.85, 1.15, 0.7, 1.3)  # the model's Vs may be rough
_DOMINANT = 2.0  # times the semblance of the best P-S stack


def is_only_p_p(
    traces: NmoCorrected, geometry: StaticsGeometry, statics: StationStatics, band: WhiteningFilter, bin: float
) -> bool:
    """P-P reflections are tried with the statics and without, as those of shear waves would not apply to them."""
    survey_model = traces.rules.survey_model
    assert survey_model is not None
    middle = survey_model.earth.middle
    if (middle.vs[middle.water_layers :] >= middle.vp[middle.water_layers :]).any():  # P-P or S-P data are expected
        return False

    def semblance(corrected: NmoCorrected, applied: StationStatics) -> float:
        with GatedSpectra(corrected, geometry.of_traces(applied), Gates.whole(traces.axis, 0), band) as spectra:
            stacker = SpectralStacker(spectra, geometry.points(spectra.fractions), bin, traces.budget)
            return float(stacker.signal_power().sum() / (spectra.power.sum() + np.finfo(float).tiny))

    def with_vs(vs: np.ndarray) -> NmoCorrected:
        other = replace(survey_model, earth=replace(middle, vs=vs, thomsen=None))
        return replace(traces, rules=replace(traces.rules, survey_model=other))

    as_p_p = with_vs(middle.as_p_p().vs)
    enough = max(semblance(as_p_p, statics), semblance(as_p_p, geometry.no_statics())) / _DOMINANT
    if semblance(traces, statics) >= enough:
        return False
    return all(semblance(with_vs(factor * middle.vs), statics) < enough for factor in _VS_FACTORS)
