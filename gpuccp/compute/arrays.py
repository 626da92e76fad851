"""Telling CuPy arrays from host arrays without importing CuPy."""

import sys
from typing import Any

import numpy as np


def on_device(array: Any) -> bool:
    return hasattr(array, "__cuda_array_interface__")


def to_host(array: Any) -> np.ndarray:
    return array.get() if on_device(array) else np.asarray(array)


def namespace(array: Any) -> Any:
    """The module that made an array."""
    return sys.modules["cupy"] if on_device(array) else np
