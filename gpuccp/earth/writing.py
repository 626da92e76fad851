"""A velocity model as a table that ``--velocity`` reads."""

import numpy as np

from .lateral import ColumnSet
from .model import VelocityModel, earth_of

_FORMAT = 1


def model_table(model: VelocityModel) -> str:
    earth = earth_of(model)
    headings = ["depth (m)", "vp (m/s)", "vs (m/s)"]
    blocks = [[column.depth, column.vp, column.vs] for column in earth.columns]
    if any(column.thomsen is not None for column in earth.columns):
        headings += ["epsilon", "delta"]
        for block, column in zip(blocks, earth.columns, strict=True):
            block += [column.epsilon, column.delta]
    if isinstance(earth, ColumnSet):
        headings += ["x (m)", "y (m)"]
        for block, place in zip(blocks, earth.places, strict=True):
            block += [np.full(len(block[0]), coordinate) for coordinate in place]
    rows = [",".join(map(repr, row)) for block in blocks for row in np.column_stack(block).tolist()]
    title = f"# gpuccp layers, format {_FORMAT}: the starting model, with each layer's top and interval velocities"
    return "\n".join([title, ",".join(headings), *rows, ""])
