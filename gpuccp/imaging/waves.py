"""Which wave is imaged: P-S, P-P or S-P. The kernels know only a way down and a way up, each with its velocities."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import defaults
from ..compute.arrays import as_numbers, evenly_spaced
from ..defaults import Domain, Wave
from ..earth.lateral import Earth
from ..earth.layers import could_be_water
from ..errors import GpuccpError, require_positive, warn
from ..io.headers import is_live, water_depths_of
from ..survey.flow import Flow, headers_at
from ..survey.geometry.positions import Datum
from ..survey.pieces import Piece, Step

WAVE_NAMES: dict[Wave, str] = {"ps": "P-S", "pp": "P-P", "sp": "S-P"}
_P_COMPONENTS = ("vertical", "rotated-vertical", "pressure", "upgoing")
_S_COMPONENTS = ("inline", "crossline", "radial", "transverse")
_MIDPOINT = 0.5
_LEAST_RATIO = 1.01  # Vp/Vs nearer to 1 than this stands for P-P
_TRACES_LOOKED_AT = 64
_SEA_LEVEL = 0.0


def wave_notes(wave: Wave) -> dict[str, str]:
    """P-S goes without saying."""
    return {} if wave == "ps" else {"wave": WAVE_NAMES[wave]}


def with_sea_level(flow: Flow, earth: Earth | None, wave: Wave) -> Flow:
    """A model of Vp alone does not say where its water ends. At sea the headers do, and the datum is sea level."""
    if wave != "pp" or earth is None or (flow.datum is not None and flow.datum.elevation is not None):
        return flow
    if any(column.water_layers or not could_be_water(column.vp[0]) for column in earth.columns):
        return flow
    headers = headers_at(flow.whole, evenly_spaced(len(flow.whole), _TRACES_LOOKED_AT * len(flow.parts)))
    headers = headers[is_live(headers)]
    is_on_seabed = len(headers) > 0 and water_depths_of(headers).all()
    is_under_water = len(headers) > 0 and (headers["receiver_elevation"] < 0).all()
    if not (is_on_seabed or (is_under_water and flow.datum is not None)):
        return flow
    frame = None if flow.frame is None else replace(flow.frame, datum=Datum(_SEA_LEVEL))
    return replace(flow, datum=Datum(_SEA_LEVEL), frame=frame)


def binning_ratio(ratio: ArrayLike | None, wave: Wave, earth: Earth | None) -> Any:
    """The velocity of the way down over that of the way up, from the user's Vp/Vs."""
    if wave == "pp":
        if ratio is not None:
            raise GpuccpError('A P-P wave has no Vp/Vs to be binned by. Leave out `ratio`, or `wave="pp"`.')
        return 1.0 if earth is None else None
    if wave == "ps" or ratio is None:
        return ratio
    values = np.array(as_numbers("ratio", ratio), dtype=float)
    if values.ndim == 0:
        require_positive("ratio", float(values))
        return 1 / float(values)
    require_positive("ratio", *values[..., -1].ravel())
    values[..., -1] = 1 / values[..., -1]
    return values


def recorded_domain(wave: Wave) -> Domain:
    """An S-P wave has the vertical time of a P-S one."""
    return "pp" if wave == "pp" else "ps"


def wanted_domain(domain: Domain, wave: Wave, earth: Earth | None) -> Domain:
    """By default an image stays in the time that it was recorded in."""
    if isinstance(domain, defaults.Adaptive):
        return recorded_domain(wave)
    if (wave, domain) == ("pp", "ps") and earth is not None and earth.middle.is_p_p:
        raise GpuccpError("P-S time needs Vs. Give a model that has it, or leave out `domain`.")
    return domain


class Reciprocal(Step):
    """Sources and receivers change places, which turns an S-P survey into a P-S one."""

    @property
    def notes(self) -> dict[str, str]:
        return wave_notes("sp")

    def headers(self, piece: Piece) -> np.ndarray:
        recorded = piece.headers()
        headers = recorded.copy()
        for one, other in (("source", "receiver"), ("source_elevation", "receiver_elevation")):
            headers[one], headers[other] = recorded[other], recorded[one]
        return headers


def warn_of_wrong_component(flow: Flow, earth: Earth | None, wave: Wave, fraction: float = _MIDPOINT) -> None:
    """If it records another wave than the one that comes up.

    With no earth, ``fraction`` tells: how far the conversion point is from the source, as a share of the offset.
    """
    if earth is None:
        comes_up_as_s = fraction > _LEAST_RATIO * (1 - fraction)
    else:
        comes_up_as_s = any(_comes_up_slower(column.vp, column.vs) for column in earth.columns)
    imaged_as = "pp" if earth is not None and earth.middle.is_p_p else wave
    chosen = flow.notes.get("component")
    for file in flow.files:
        for component in file.components if chosen is None else [chosen]:
            if comes_up_as_s and component in _P_COMPONENTS:
                warn(
                    f"{file.name}: its {component} component records mostly P waves, but is imaged as P-S. Give a "
                    'horizontal component or, for a P-P image, `wave="pp"`.'
                )
                return
            if imaged_as != "ps" and component in _S_COMPONENTS:
                warn(
                    f"{file.name}: its {component} component records mostly S waves, but is imaged as "
                    f"{WAVE_NAMES[imaged_as]}. Give the vertical or the pressure; or, for P-S, a model with the "
                    "true Vs and no `wave`."
                )
                return


def _comes_up_slower(vp: np.ndarray, vs: np.ndarray) -> bool:
    is_rock = vs > 0
    return bool(np.any(vp[is_rock] > _LEAST_RATIO * vs[is_rock]))
