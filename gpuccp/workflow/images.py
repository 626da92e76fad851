"""The stages that make the images, tie the stack to a P-P one, and draw a shot."""

import warnings
from typing import NamedTuple

import numpy as np

from ..analysis.registration.estimate import register
from ..analysis.registration.result import Registration
from ..compute.arrays import in_blocks, per_bin
from ..earth.model import VelocityModel
from ..earth.writing import model_table
from ..errors import GpuccpError, GpuccpWarning, warn
from ..imaging.ccp.stack import stack
from ..imaging.time_migration.migrate import migrate
from ..imaging.volume import Volume
from ..io.headers import is_live
from ..survey.flow import Flow, headers_at, read_traces
from ..survey.geometry.positions import HEADER_CHUNK
from ..survey.grid.bins import unit_vectors
from ..survey.pieces import as_array
from ..survey.survey import flow_of
from ..wording import by_count
from . import names
from .request import IMAGING, MIGRATION, among
from .run import Run

_MOST_TRACES_SHOWN = 300


def write_unpicked_model(run: Run) -> None:
    if run.state.picks is None:
        (run.work / names.UNPICKED).write_text(model_table(run.request.start))
        run.state.outputs[names.UNPICKED] = names.UNPICKED


def make_stack(run: Run) -> None:
    from ..plots.survey import fold_figure

    keywords = run.keywords(*IMAGING) | run.machine
    image = stack(run.survey(run.state.statics), _model(run), checkpoint=run.work / "stack", **keywords)
    run.keep_picture("fold", fold_figure(image.grid, per_bin(image.fold, lambda fold: fold.max(axis=1))))
    _keep(run, image, "stack", names.STACK)
    skipped = image.report.traces_skipped
    traces = f"{image.report.traces_used:,} used, {skipped.total():,} skipped"
    run.state.summary["traces"] = f"{traces} ({by_count(skipped)})" if skipped else traces
    run.state.summary["grid"] = str(image.grid)


def make_migration(run: Run) -> None:
    keywords = run.keywords(*IMAGING, *MIGRATION) | run.machine
    image = migrate(run.survey(run.state.statics), _model(run), checkpoint=run.work / "migration", **keywords)
    _keep(run, image, "migration", names.MIGRATED)


def _model(run: Run) -> VelocityModel:
    return run.model(names.UNPICKED if run.state.picks is None else run.state.picks)


def _keep(run: Run, image: Volume, subject: str, name: str) -> None:
    run.keep_picture(subject, image.plot())
    if not flow_of(run.survey(run.state.statics)).geometry.spread.is_2d:
        run.keep_picture(f"{subject} slice", image.plot(time=_strongest_time(image)))
    image.write(run.work / name)
    run.state.outputs[name] = name


def _strongest_time(image: Volume) -> float:
    """Of what is alike from bin to bin, which noise is not."""
    blocks = in_blocks(image.data.reshape(-1, image.data.shape[-1]))
    likeness = np.zeros(len(image.times))
    for _, traces in blocks:
        likeness += (traces[1:] * traces[:-1]).sum(axis=0)
    return float(image.times[likeness.argmax()])


def draw_shot(run: Run) -> None:
    from ..plots.survey import shot_figure

    raw, clean = run.raw(), flow_of(run.survey(run.state.statics))
    places, (x, y) = _middle_shot(clean, raw)
    panels = {}
    for title, flow in (("before", raw), ("after", clean)):
        headers = headers_at(flow, places)
        data = read_traces(flow, places) * is_live(headers)[:, None]
        panels[title] = (data, headers["delay"] + headers["static"])
    run.keep_picture("shot", shot_figure(panels, raw.dt, f"the shot at ({x:.0f}, {y:.0f})"))


def _middle_shot(clean: Flow, raw: Flow) -> tuple[np.ndarray, np.ndarray]:
    """The places of its raw traces, receiver line by receiver line, and its position."""
    spread = clean.geometry.spread
    nearest = []
    for chunk in clean.chunks():
        nearest.append(chunk.sources[np.hypot(*(chunk.sources - spread.centre).T).argmin()].copy())
    source = min(nearest, key=lambda point: float(np.hypot(*(point - spread.centre))))

    found = []
    for piece in raw.pieces(HEADER_CHUNK):
        headers = piece.headers()
        found.append(as_array(piece.places)[is_live(headers) & (headers["source"] == source).all(axis=1)])
    places = np.concatenate(found)
    vectors = headers_at(raw, places)["receiver"] - source
    is_area = not spread.is_2d and spread.receiver_azimuth is not None
    along, across = unit_vectors(spread.inline_azimuth) @ vectors.T
    lines = np.rint((across - across[0]) / spread.interval_or(1.0)) if is_area else np.zeros_like(across)
    order = np.lexsort((along, lines))
    first = max(len(order) - _MOST_TRACES_SHOWN, 0) // 2
    return places[order[first : first + _MOST_TRACES_SHOWN]], source


class _Attempt(NamedTuple):
    tie: Registration
    doubts: list[warnings.WarningMessage]


def tie_to_pp(run: Run) -> None:
    """Picks blur the true Vp, but a first guess at Vs may be too far out. So both are tried, for the better match."""
    state = run.state
    models = [run.request.start] if state.picks is None else [run.request.start, run.model(state.picks)]
    attempts, cause = [], ""
    for model in models:
        try:
            attempts.append(_attempt(run, model))
        except GpuccpError as error:
            cause = _with_final_paths(run, error)
    if not attempts:
        state.summary["tie"] = f"Not possible: {cause}"
        warn(f"The stack is not tied to P-P. {cause}")
        return

    tie, doubts = max(attempts, key=lambda attempt: attempt.tie.significance)
    for doubt in doubts:
        warnings.warn(_with_final_paths(run, doubt.message), doubt.category, stacklevel=1)
    tie.write(run.work / names.TIED, ratio_volume=run.work / names.RATIOS, table=run.work / names.TIED_VELOCITY)
    state.outputs |= {name: name for name in names.OF_THE_TIE}
    state.summary["tie"] = f"{tie.significance:.1f} standard deviations above chance; {tie.poor_share:.0%} is poor"
    run.keep_picture("tie", tie.plot())


def _attempt(run: Run, model: VelocityModel) -> _Attempt:
    keywords = among(run.machine, ("memory", "progress"))
    if run.request.is_on_pp_grid:
        keywords |= run.keywords("like_bytes")
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always", GpuccpWarning)
        return _Attempt(register(run.work / names.STACK, run.request.given["pp"], model, **keywords), doubts)


def _with_final_paths(run: Run, message: Exception | str) -> str:
    """The checkpoint will be gone by the time that it is read."""
    return str(message).replace(str(run.work), str(run.request.folder))
