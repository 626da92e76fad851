"""The public function: its arguments, and the result that it makes of each receiver's answer."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from ...acquisition.arguments import SurveyLike
from ...acquisition.side_by_side import SideBySide, was_read_left_handed
from ...acquisition.steps.conditioning import Conditioner
from ...acquisition.survey import Survey, flow_of
from ...errors import GpuccpError, warn
from ...execution.machine import Machine, Memory, Progress
from ...formats.sensor_table import LEFT, RIGHT
from ...wording import by_count
from ..scipy_memory import budget_beside_scipy
from .first_arrivals import REFERENCES
from .gathering import Receivers, arrivals_by_receiver, period_of
from .inputs import side_by_side
from .neighbours import reconciled
from .receiver import MAIN_LOBE, Answer, Flag, solve
from .result import Orientation

_FEWEST_SAMPLES = 16


def orient(
    survey: SurveyLike,
    *,
    crossline: SurveyLike | None = None,
    vertical: SurveyLike | None = None,
    hydrophone: SurveyLike | None = None,
    crossline_left: bool = False,
    reference_sign: int = 1,
    memory: Memory = None,
    progress: Progress | None = None,
    **reading: Any,
) -> Orientation:
    """Find the azimuth of each receiver's inline sensor, from the polarisation of its first arrivals.

    The hydrophone, or else the vertical, settles which way along that line the sensor points. With neither,
    the first arrival's main lobe is taken to point away from the source.

    Parameters
    ----------
    survey
        Raw traces, in any order, with their first arrivals not muted; or the path of a file of them, or several.
        It holds all of the components or, with ``crossline``, the inline one.
    crossline, vertical, hydrophone
        Components that are in surveys or files of their own. Traces are matched by position.
    crossline_left
        The crossline sensors should point 90 degrees to the left of the inline ones. Those that do not are flagged.
    reference_sign
        1 if upward motion and compression are recorded as positive numbers; -1 if as negative, as in SEG's standard.
    memory
        The most that the process may take, as bytes or such as ``"8GB"``. By default most of what is free.
    progress
        Called now and then with the work done and the work in all.
    **reading
        Keywords of :func:`read`, for the components that are given as paths. ``offsets``, ``bandpass``, ``mute`` and
        ``gain_power`` apply to surveys too.

    Returns
    -------
    Orientation
        Give it to :func:`read` as ``sensor_azimuth``. A receiver with no answer has NaN, and a flag that says why.
    """
    if reference_sign not in (1, -1):
        raise GpuccpError(f"reference_sign must be 1 or -1, not {reference_sign!r}.")
    budget = budget_beside_scipy(Machine(memory=memory, progress=progress).budget)
    others = {"crossline": crossline, "vertical": vertical, "hydrophone": hydrophone}
    components = side_by_side(survey, others, reading)
    flow = components.inline
    _require_usable(components)
    was_left = isinstance(survey, Survey) and was_read_left_handed(flow_of(survey))
    side = LEFT if crossline_left or was_left else RIGHT

    receivers, period = Receivers.of(flow), period_of(components)
    answers = [Answer(side, (Flag.NO_PAIRS,))] * len(receivers.stations)
    counts: Counter[str] = Counter()
    try:
        for station, arrivals in arrivals_by_receiver(components, receivers, period, budget, progress):
            answers[station] = solve(arrivals, period * flow.dt, side, reference_sign)
            counts.update(pairs=len(arrivals), used=answers[station].shots)
    except OSError as error:
        place = error.filename or "The temporary folder (TMPDIR)"
        raise GpuccpError(f"{place}: could not be used ({error.strerror}). Free some space.") from error
    answers = reconciled(answers, receivers.stations.positions)
    _warn_of_doubts(flow.name, answers, reference_sign)

    rows = [answers[station] for station in receivers.stations.owners]
    return Orientation(
        positions=receivers.stations.listed,
        azimuths=np.degrees([row.azimuth for row in rows]) % 360,
        uncertainties=np.degrees([row.uncertainty for row in rows]),
        crossline_left=np.array([row.side == LEFT for row in rows]),
        shots=np.array([row.shots for row in rows]),
        settled_by=tuple(row.settled_by for row in rows),
        flags=tuple(tuple(map(str, row.flags)) for row in rows),
        pairs=counts["pairs"],
        pairs_used=counts["used"],
        frequency=1 / (period * flow.dt),
        _name=flow.name,
        _inputs=_paths_of(components),
    )


def _require_usable(components: SideBySide) -> None:
    flow = components.inline
    if flow.samples < _FEWEST_SAMPLES:
        raise GpuccpError(f"{flow.name}: {flow.samples} samples are too few to show a first arrival. Give raw records.")
    steps = (*flow.steps, *components.partners["crossline"][0].crossline.steps)
    if any(isinstance(step, Conditioner) and step.agc is not None for step in steps):
        raise GpuccpError("AGC scales each component differently, which changes the direction of motion. Leave it out.")
    unpaired = sum(pairing.unpaired for pairing in components.partners["crossline"])
    if unpaired:
        warn(f"{flow.name}: {unpaired:,} horizontal traces have no live partner at their position, and are skipped.")


def _paths_of(components: SideBySide) -> tuple[Path, ...]:
    partners = [pairing.crossline.part for pairings in components.partners.values() for pairing in pairings]
    return (*components.inline.paths, *(path for part in partners for path in part.paths))


def _warn_of_doubts(name: str, answers: list[Answer], reference_sign: int) -> None:
    reasons = Counter(str(answer.flags[-1]) for answer in answers if np.isnan(answer.azimuth))
    if reasons:
        warn(f"{name}: found no azimuth for {reasons.total():,} of {len(answers):,} receivers ({by_count(reasons)}).")
    by_lobe = sum(answer.settled_by == MAIN_LOBE for answer in answers)
    if by_lobe:
        warn(
            f"{name}: with no vertical or hydrophone to tell, at {by_lobe:,} receivers the first arrival's main lobe "
            "is taken to point away from the source. If it points toward it, their azimuths are 180 degrees out."
        )
    lobes = [answer.lobes for answer in answers if answer.settled_by in REFERENCES]
    if lobes and np.mean(lobes) < -0.5:
        warn(
            f"{name}: by the vertical or hydrophone, the first arrivals' main lobe is a dilatation. If it is not, all "
            f"azimuths are 180 degrees out: give --reference-sign {-reference_sign}. At sea, check the headers' "
            "water depths first: a direct wave comes from above."
        )
