"""The stages that orient the sensors and undo shear-wave splitting."""

from ..analysis.orientation.estimate import orient
from ..analysis.splitting.estimate import splitting
from ..analysis.splitting.result import SplittingAnalysis
from ..errors import BadSamples, GpuccpError, warn
from ..survey.reading import condition
from ..survey.survey import survey_for
from . import names
from .judging import judge
from .request import CONDITIONING, among
from .run import Run


def orient_sensors(run: Run) -> None:
    """Nothing can be imaged without the azimuths, so a failure here is an error."""
    request, state = run.request, run.state
    keywords = request.unrotated_reading | among(request.given, ("offsets", "bandpass", "reference_sign"))
    found = orient(request.traces, **keywords, **among(run.machine, ("memory", "progress")))
    found.write(run.work / names.SENSORS)
    state.reading["sensor_azimuth"] = state.outputs[names.SENSORS] = names.SENSORS
    state.reasons["sensor_azimuth"] = f"From the first arrivals: {found.summary}."
    run.keep_picture("sensors", found.plot())


def undo_splitting(run: Run) -> None:
    """Before the rounds, or statics and picks would take up the delay, and undoing it would then spoil the stack."""
    run.state.reasons["splitting"] = _measure_splitting(run, "split-1.csv")


def refine_splitting(run: Run) -> None:
    state = run.state
    if state.statics is not None or state.picks is not None:
        state.reasons["splitting"] += f" After statics and velocities: {_measure_splitting(run, 'split-2.csv')}"


def _measure_splitting(run: Run, table: str) -> str:
    """The whole record is taken as one layer. Returns what came of it."""
    state = run.state
    steps = run.keywords(*CONDITIONING)
    steps.pop("agc", None)  # both components must have one gain
    survey = condition(survey_for(run.corrected(state.statics, None)), **steps)
    keywords = run.keywords("stretch_mute") | among(run.machine, ("backend", "threads", "memory", "progress"))
    try:
        found = splitting(survey, run.model(state.picks), **keywords)
    except BadSamples:
        raise
    except GpuccpError as error:
        return f"Not possible: {error}"
    found.write(run.work / table)
    verdict = _try_correction(run, found, table)
    if state.splitting in (None, table):
        state.outputs[names.SPLIT] = table
        run.keep_picture("splitting", found.plot())
    measured = "; ".join(f"{window.label}, {window.summary}" for window in found.windows)
    return f"From {measured}. {verdict}"


def _try_correction(run: Run, found: SplittingAnalysis, table: str) -> str:
    """Keep it if it can be trusted and focuses the image better, and say which."""
    state = run.state
    if not found.found:
        return "There is nothing to undo."
    if any(window.skew is not None for window in found.windows):
        return "Not kept: the motion is turned from the radial, so one split layer does not explain it."
    gain = judge(run, state.statics, state.picks, table)
    if gain.is_kept:
        state.splitting = table
        return gain.verdict
    if state.splitting is None and (state.statics is not None or state.picks is not None):
        warn(
            f"{run.request.flow.name}: is split, but is imaged without the correction, as statics and picks may have "
            f'taken up the delay. To have them made under it, give `splitting="{run.request.folder / names.SPLIT}"`.'
        )
    return gain.verdict
