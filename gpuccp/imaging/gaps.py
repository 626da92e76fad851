"""Warnings about settings that leave holes in a stack."""

from typing import Any

import numpy as np

from ..compute.arrays import per_bin
from ..errors import warn
from .volume import Volume


def regular_gaps(live: np.ndarray) -> tuple[int, int] | None:
    """If empty lines recur at a fixed period between the live ones: how many, and in how many lines."""
    filled = np.flatnonzero(live)
    inside = live[filled[0] : filled[-1] + 1] if len(filled) else live[:0]
    inside = inside[len(inside) // 8 : len(inside) - len(inside) // 8]  # fold tapers off unevenly
    for period in range(2, min(len(inside) // 4, 64) + 1):
        if (repeats := (~inside[period:] & ~inside[:-period]).sum()) >= max(0.85 * (~inside[period:]).sum(), 3):
            empty = round(period * repeats / (len(inside) - period))
            return (empty, period) if 0 < empty < period else None
    return None


def warn_of_gaps(image: Volume, name: str) -> None:
    report, samples = image.report, image.fold.shape[-1]
    if report.samples_unshared:
        share = report.samples_unshared / (report.samples_unshared + report.samples_used)
        warn(
            f"{name}: {report.samples_unshared:,} samples ({share:.1%}) had no bin centre within the share radius, and "
            f"were left out. A --share-radius of {np.hypot(*image.grid.bin) / 2 + 0.05:.1f} m or more keeps all."
        )
    # Shallow samples spread out and are often muted: it is the deep ones that fall into a pattern.
    live: Any = per_bin(image.fold[..., samples // 2 :: max(samples // 16, 1)], lambda fold: fold.any(axis=1))
    for axis, lines in enumerate(("crosslines", "inlines")):
        if gaps := regular_gaps(live.any(axis=axis)):
            warn(
                f"{name}: {gaps[0]} of every {gaps[1]} {lines} got no samples in the lower half of the record. "
                "Fill them with --share-radius auto, or a larger --bin-width."
            )
