"""Noticing that a component which records P waves is imaged as converted waves."""

import numpy as np

from ..earth.lateral import Earth
from ..errors import warn
from ..survey.flow import Flow

_P_COMPONENTS = ("vertical", "rotated-vertical", "pressure")
_MIDPOINT = 0.5
_LEAST_RATIO = 1.01  # Vp/Vs nearer to 1 than this stands for P-P


def warn_if_p_component(flow: Flow, earth: Earth | None, fraction: float = _MIDPOINT) -> None:
    """Nothing is said if the wave comes up no slower than it went down, as in P-P and S-P.

    With no earth, ``fraction`` tells: how far the conversion point is from the source, as a share of the offset.
    """
    if earth is None:
        is_converted = fraction > _LEAST_RATIO * (1 - fraction)
    else:
        is_converted = any(_comes_up_slower(column.vp, column.vs) for column in earth.columns)
    if not is_converted:
        return
    chosen = flow.notes.get("component")
    for file in flow.files:
        imaged = file.components.keys() if chosen is None else [chosen]
        for component in imaged:
            if component in _P_COMPONENTS:
                warn(
                    f"{file.name}: its {component} component records mostly P waves, but is imaged as P-S. Give a "
                    "horizontal component or, for a P-P image, make Vs equal to Vp."
                )
                return


def _comes_up_slower(vp: np.ndarray, vs: np.ndarray) -> bool:
    is_rock = vs > 0
    return bool(np.any(vp[is_rock] > _LEAST_RATIO * vs[is_rock]))
