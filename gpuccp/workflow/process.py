"""``process``: its arguments, and its result."""

import inspect
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from numpy.typing import ArrayLike

from .. import defaults
from ..compute.budget import LEAST_MEMORY, PROCESS_LIBRARY_BYTES
from ..compute.memory import in_words, parse_size
from ..defaults import Polarity, Wave
from ..doctor.gpu_trial import checked_machine
from ..earth.model import ModelLike, as_earth, as_model, model_for
from ..errors import GpuccpError, wrong_type
from ..execution.machine import MACHINE_KEYWORDS
from ..io.output import PathLike, as_paths
from ..io.units import Units
from ..survey.geometry.layout import Layout
from ..survey.grid.fitting import Like
from ..survey.reading import SurveyLike, as_survey, read
from ..survey.survey import Survey
from ..wording import listing
from . import names
from .checkpoint import ProcessCheckpoint
from .conditioning import elevations_for
from .report import Choice, choices_of
from .request import CONDITIONING, OPTIONAL_STEPS, Request, among
from .result_folder import flag_lines, prepared, publish, writable_path
from .run import Run
from .stages import capturing_warnings, run_stages, warning_list

Auto = Literal["auto"]


@dataclass(frozen=True, eq=False)
class ProcessResult:
    """What :func:`process` wrote and chose.

    Attributes
    ----------
    files
        The path of each file, by its name, such as ``"stack.sgy"``.
    choices
        By keyword, each with its ``value`` and its ``reason``.
    rounds
        What came of each estimate of statics or velocities, in words.
    notes
        The traces that were used, the grid and any tie, in words.
    warnings
        All that were given.
    resumed
        The stages that came from a checkpoint.
    """

    files: dict[str, Path]
    choices: dict[str, Choice]
    rounds: dict[str, str]
    notes: dict[str, str]
    warnings: list[str]
    resumed: list[str]


def process(
    survey: SurveyLike,
    model: ModelLike,
    output: PathLike,
    *,
    wave: Wave = defaults.WAVE,
    polarity: Polarity | Auto = "auto",
    stretch_mute: float | Auto = "auto",
    offsets: ArrayLike | None = "auto",
    despike: bool | Auto = "auto",
    resample: float | None = None,
    signature: PathLike | None = None,
    fk: ArrayLike | None = None,
    decon: ArrayLike | None = None,
    bandpass: ArrayLike | None = "auto",
    gain_power: float | None = None,
    agc: float | Auto | None = "auto",
    mute: ArrayLike | None = "auto",
    statics: PathLike | None = "auto",
    elevations: PathLike | None = "auto",
    splitting: PathLike | None = "auto",
    pp: PathLike | None = None,
    no_picks: bool = False,
    rounds: int = defaults.PROCESS_ROUNDS,
    max_static: float | None = None,
    spacing: float | None = None,
    reference_sign: int | None = None,
    bin: ArrayLike | None = None,
    origin: ArrayLike | None = None,
    azimuth: float | None = None,
    like: Like = None,
    like_bytes: ArrayLike | None = None,
    output_units: Units | None = None,
    aperture: float | None = None,
    max_dip: float | None = None,
    max_frequency: float | None = None,
    restart: bool = False,
    **keywords: Any,
) -> ProcessResult:
    """Go from raw records to a stack and a migrated image, and write a report of how.

    The polarity, the conditioning and the grid are chosen from the data. Statics and Vs are then estimated in turn,
    and each estimate is kept only if it focuses the migrated image better. What is given overrides its choice. After
    a kill, the same call carries on from the last finished stage.

    Files with two horizontals and no sensor azimuth are first oriented, as by :func:`orient`, into ``sensors.csv``.

    Parameters
    ----------
    survey
        The raw traces: a path, a list of paths, or a :class:`Survey`.
    model
        The true Vp and a first guess at Vs, or the path of a table of them.
    output
        The folder for ``stack.sgy``, ``migrated.sgy``, ``statics.csv``, ``picks.csv``, ``flags.txt`` and
        ``report.html``. It is made if need be, and an earlier result in it is replaced.
    wave, polarity, stretch_mute
        As for :func:`stack`.
    offsets, despike, bandpass, gain_power, agc, mute
        As for :func:`condition`. None or ``"none"`` leaves a step out.
    resample, signature, fk, decon
        As for :func:`condition`, with the signature as a file. These are applied only if they are given.
    statics, elevations
        As for :func:`read`, or None for none. Statics that are given, or that a survey has, are used as they are.
        By default the headers' elevations are used if they agree with the model's seabed.
    splitting
        A table to use as it is, or None for no correction. By default, with two horizontals, :func:`splitting`
        measures the whole record as one layer into ``split.csv``, which is applied if it improves the image.
    pp
        A stacked P-P SEG-Y file. The images are on its grid, unless another is given, and :func:`register` adds
        ``tied.sgy``, ``tied_vpvs.sgy`` and ``tied_velocity.csv``. A tie that fails is a warning.
    no_picks
        Use the model as it is.
    rounds
        The most times to estimate statics and then Vs.
    max_static, spacing
        As for :func:`statics` and :func:`velocity`, in seconds and metres.
    reference_sign
        As for :func:`orient`.
    bin, origin, azimuth, like, like_bytes, output_units
        As for :func:`stack`, but by default bins are centred on the receivers, and one receiver interval wide; or
        about one shot interval, if the receivers are sparse.
    aperture, max_dip, max_frequency
        As for :func:`migrate`.
    restart
        Discard the checkpoint, instead of carrying on from it.
    **keywords
        Those of :func:`read`, if the survey is given as files; and ``backend``, ``threads``, ``memory``,
        ``workers``, ``scheduler``, ``checkpoint`` and ``progress``, as for :func:`stack`.
    """
    given = _overrides(locals())
    machine = among(keywords, tuple(MACHINE_KEYWORDS))
    reading = _reading(keywords) | among(given, ("statics", "splitting", "elevations"))
    _require_tables(reading | given)
    if pp is not None:
        given |= _grid_for_tie(pp, given)
    if not isinstance(output, str | os.PathLike):
        raise wrong_type("output", "the path of a folder", output)
    folder = Path(output).absolute()
    work = machine.pop("checkpoint", folder / names.CHECKPOINT)
    if not isinstance(work, str | os.PathLike):
        raise wrong_type("checkpoint", "the path of a folder", work)
    work = Path(work).absolute()

    with warning_list():
        with capturing_warnings():
            checked_machine(**machine)
            machine = _with_room_for_libraries(machine)
            start = as_model(model, wave)
            if wave == "pp":
                start = model_for(as_earth(start, wave))
            request = Request(_traces(survey, reading), reading, start, folder, given, not no_picks, rounds)
            request.check(elevations_for(request))
            writable_path(folder)
            flag_lines(reading)
            record = ProcessCheckpoint(work, request.fingerprint())
        with prepared(request, work), record.opened(restart=restart):
            run = Run(request, record.state, work, machine)
            resumed = list(run.state.finished)
            run_stages(run, record, machine.get("progress"))
            publish(run)
    state = run.state
    files = {name: Path(output, name) for name in names.EVERY_OUTPUT if name in state.outputs}
    return ProcessResult(files, choices_of(run), state.trials, state.summary, list(state.warnings), resumed)


def _overrides(arguments: dict[str, Any]) -> dict[str, Any]:
    """The keywords that take a choice away, with None for a step that is left out."""
    given: dict[str, Any] = {}
    for name, parameter in inspect.signature(process).parameters.items():
        if parameter.kind is not parameter.KEYWORD_ONLY or name in ("no_picks", "rounds", "restart"):
            continue
        value = arguments[name]
        word = value if isinstance(value, str) else None
        if word is not None and word == parameter.default:
            continue
        if name in (*OPTIONAL_STEPS, "despike") and (word == "none" or (value is None and parameter.default == "auto")):
            given[name] = None
        elif value is not None:
            given[name] = value
    return given


def _reading(keywords: dict[str, Any]) -> dict[str, Any]:
    """Those of ``read`` that are not at their defaults."""
    parameters = inspect.signature(read).parameters
    reading = {}
    for name, value in keywords.items():
        if name in MACHINE_KEYWORDS:
            continue
        if name not in parameters or name in ("files", *CONDITIONING):
            raise TypeError(f"process() got an unexpected keyword argument {name!r}")
        default = parameters[name].default
        is_empty = hasattr(value, "__len__") and len(value) == 0
        if not (value is None or is_empty or (type(value) is type(default) and value == default)):
            reading[name] = value
    return reading


def _require_tables(reading: dict[str, Any]) -> None:
    """A result from Python has no name by which the flags file could repeat it."""
    for name in ("sensor_azimuth", "splitting", "signature"):
        if hasattr(reading.get(name), "write"):
            raise wrong_type(name, "the path of its written table", reading[name])


def _grid_for_tie(pp: PathLike, given: dict[str, Any]) -> dict[str, PathLike]:
    if not isinstance(pp, str | os.PathLike):
        raise wrong_type("pp", "the path of a stacked SEG-Y file", pp)
    if not Path(pp).is_file():
        raise GpuccpError(f"{pp}: is not a file. Give `pp` a stacked P-P SEG-Y file.")
    return {} if among(given, ("like", "bin", "origin", "azimuth")) else {"like": pp}


def _traces(survey: SurveyLike, reading: dict[str, Any]) -> Survey | list[Path]:
    if not isinstance(survey, Survey | Layout):
        return as_paths(survey, name="survey", wanted="a Survey, a path or a list of paths")
    if reading:
        given = listing(f"`{name}`" for name in reading)
        raise GpuccpError(f"A Survey is already read, so {given} cannot apply. Give its files instead.")
    return as_survey(survey)


def _with_room_for_libraries(machine: dict[str, Any]) -> dict[str, Any]:
    if "memory" not in machine:
        return machine
    size, least = parse_size(machine["memory"]), LEAST_MEMORY + PROCESS_LIBRARY_BYTES
    if size < least:
        raise GpuccpError(f"A memory of {in_words(size)} is too little to process in. Give at least {in_words(least)}.")
    return machine | {"memory": size - PROCESS_LIBRARY_BYTES}
