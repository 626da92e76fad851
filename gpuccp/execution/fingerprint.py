"""Telling whether a checkpoint is of this very job. Changing what is listed here would orphan stored ones."""

from typing import Any

import numpy as np

from ..earth.lateral import ColumnSet, Earth
from ..earth.station_depths import SurveyModel
from ..survey.flow import Flow
from ..survey.geometry.positions import HEADER_CHUNK
from ..survey.grid.bins import Grid
from .plan import Plan

_HEADER_FIELDS = "source", "receiver", "delay", "static", "sensor", "skip", "source_elevation", "receiver_elevation"
_PROBES = 32  # traces
_ARRAY_PIECE = 1024  # traces
_DIGITS = 9  # another machine's mathematics may differ in the last few of sixteen


def grid_parameters(grid: Grid) -> dict[str, Any]:
    return {
        "origin": [f"{value + 0.0:.4f}" for value in grid.origin],  # map coordinates need more digits than the rest
        "bin": grid.bin,
        "azimuth": grid.azimuth,
        "mirrored": grid.mirrored,
        "inlines": grid.inlines,
        "crosslines": grid.crosslines,
    }


def earth_parameters(earth: Earth) -> dict[str, Any]:
    if isinstance(earth, ColumnSet):
        return {"places": earth.places, "columns": [earth_parameters(column) for column in earth.columns]}
    return {"depth": earth.depth, "vp": earth.vp, "vs": earth.vs, "thomsen": earth.thomsen}


def survey_model_parameters(survey_model: SurveyModel | None) -> dict[str, Any]:
    if survey_model is None:
        return {}
    depths = (
        None
        if survey_model.is_at_datum
        else [survey_model.datum, survey_model.sources.nodes, survey_model.receivers.nodes]
    )
    return {"velocities": earth_parameters(survey_model.earth), "station depths": depths}


def fingerprint(flow: Flow, plan: Plan) -> dict[str, str]:
    """A digest of the input, and one of each parameter that the plan lists."""
    parameters = {name: digest_of(value) for name, value in plan.parameters.items() if value is not None}
    return {"input": input_digest(flow), **parameters}


def digest_of(value: Any) -> str:
    import hashlib

    return hashlib.sha256(_text(value).encode()).hexdigest()[:32]


def _text(value: Any) -> str:
    """The same for 25, 25.0 and np.float64(25), and for a list, a tuple and an array."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return _text([item for item in value.items() if item[1] is not None])
    if isinstance(value, list | tuple):
        return "[" + ",".join(map(_text, value)) + "]"
    if isinstance(value, int | float):
        return f"{value + 0.0:.{_DIGITS}g}"
    return repr(value)


def input_digest(flow: Flow) -> str:
    """Files are known by their size, time and headers: reading all their samples could take hours."""
    import hashlib

    stamps = [f"{status.st_size} {status.st_mtime_ns}" for status in (path.stat() for path in flow.paths)]
    encodings = [(file.file.sample_format, file.file.order) for file in flow.files]
    steps = [step.parameters for step in flow.steps]
    digest = hashlib.sha256(_text([stamps, encodings, steps, flow.skip_bad, flow.sample_limit]).encode())
    for piece in flow.pieces(HEADER_CHUNK):
        headers = piece.headers()
        for name in _HEADER_FIELDS:
            digest.update(np.ascontiguousarray(headers[name]).data)
    if not flow.is_on_disk:
        sampled = flow.pieces(_ARRAY_PIECE)
    elif any(step.is_opaque for step in flow.steps):
        sampled = iter(flow.probes(_PROBES))
    else:
        sampled = iter(())
    for piece in sampled:
        digest.update(np.ascontiguousarray(piece.decoded()).data)
    return digest.hexdigest()
