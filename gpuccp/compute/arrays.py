"""Telling CuPy arrays from host arrays without importing CuPy."""

from typing import Any

import numpy as np


def on_device(array: Any) -> bool:
    return hasattr(array, "__cuda_array_interface__")


def to_host(array: Any) -> np.ndarray:
    return array.get() if on_device(array) else np.asarray(array)
