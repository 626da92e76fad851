"""The radial direction of each trace."""

import numpy as np


def azimuths_of(headers: np.ndarray) -> np.ndarray:
    """From source to receiver, in radians clockwise from north."""
    east, north = (headers["receiver"] - headers["source"]).T
    return np.arctan2(east, north)
