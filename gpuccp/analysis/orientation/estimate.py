"""``orient``: each sensor's azimuth, from the polarisation of its first arrivals."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from ... import defaults
from ...errors import GpuccpError, warn
from ...execution.machine import Machine, Memory, Progress
from ...io.headers import is_live
from ...io.segy.reader import PrestackFile
from ...io.tables.sensors import LEFT, RIGHT
from ...survey.components.multicomponent import Multicomponent, was_read_left_handed
from ...survey.geometry.positions import HEADER_CHUNK
from ...survey.geometry.stations import Stations
from ...survey.reading import SurveyLike
from ...survey.steps.conditioning import Conditioner
from ...survey.survey import Survey, flow_of
from ...wording import by_count
from .first_arrivals import REFERENCES, arrivals_by_receiver, is_at_a_receiver, period_of
from .inputs import open_components
from .receiver import MAIN_LOBE, SensorFlag, SensorSolution, reconciled, solve_azimuth
from .result import Orientation

_FEWEST_SAMPLES = 16


def orient(
    survey: SurveyLike,
    *,
    crossline: SurveyLike | None = None,
    vertical: SurveyLike | None = None,
    hydrophone: SurveyLike | None = None,
    crossline_left: bool = False,
    reference_sign: int = defaults.REFERENCE_SIGN,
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
        By default it is -1 if the file's polarity word (bytes 3257 and 3258) says so, and otherwise 1.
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
    require_reference_sign(reference_sign)
    Machine(memory=memory, progress=progress)  # which checks them. The pass takes a few megabytes, whatever the survey.
    others = {"crossline": crossline, "vertical": vertical, "hydrophone": hydrophone}
    components = open_components(survey, others, reading)
    flow = components.inline
    _require_usable(components)
    if isinstance(reference_sign, defaults.Adaptive):
        reference_sign = _stated_sign(components)
    was_left = isinstance(survey, Survey) and was_read_left_handed(flow_of(survey))
    side = LEFT if crossline_left or was_left else RIGHT

    receivers, period = Stations.of(flow, "receiver", is_at_a_receiver), period_of(components)
    answers = [SensorSolution(side, (SensorFlag.NO_PAIRS,))] * len(receivers)
    counts: Counter[str] = Counter()
    for station, arrivals in arrivals_by_receiver(components, receivers, period, progress):
        answers[station] = solve_azimuth(arrivals, period * flow.dt, side, reference_sign)
        counts.update(pairs=len(arrivals), used=answers[station].shots)
    answers = reconciled(answers, receivers.positions)
    _warn_of_doubts(flow.name, answers, reference_sign)

    rows = [answers[station] for station in receivers.table_rows.stations]
    return Orientation(
        positions=receivers.table_rows.positions,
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
        tilts=np.degrees([row.tilt for row in rows]),
    )


def require_reference_sign(sign: int) -> None:
    if sign not in (1, -1):
        raise GpuccpError(f"reference_sign must be 1 or -1, not {sign!r}.")


def _stated_sign(components: Multicomponent) -> int:
    """By the files of the reference that is trusted most."""
    pairings = next((components.partners[name] for name in REFERENCES if name in components.partners), ())
    files = [pairing.crossline.part for pairing in pairings]
    stated = {part.file.is_compression_negative for part in files if isinstance(part, PrestackFile)}
    if len(stated) > 1:
        raise GpuccpError(
            f"{components.inline.name}: the files' polarity words (bytes 3257 and 3258) differ. Orient them apart, or "
            "give `reference_sign` if they are in truth alike."
        )
    return -1 if True in stated else 1


def _require_usable(components: Multicomponent) -> None:
    flow = components.inline
    if flow.samples < _FEWEST_SAMPLES:
        raise GpuccpError(f"{flow.name}: {flow.samples} samples are too few to show a first arrival. Give raw records.")
    steps = (*flow.steps, *components.partners["crossline"][0].crossline.steps)
    if any(isinstance(step, Conditioner) and step.agc is not None for step in steps):
        raise GpuccpError("AGC scales each component differently, which changes the direction of motion. Leave it out.")
    if not any(is_live(piece.headers()).any() for piece in flow.pieces(HEADER_CHUNK)):
        raise GpuccpError(f"{flow.name}: has no live traces. Check the selection, and the trace codes.")
    unpaired = sum(pairing.unpaired for pairing in components.partners["crossline"])
    if unpaired:
        warn(f"{flow.name}: {unpaired:,} horizontal traces have no live partner at their position, and are skipped.")


def _paths_of(components: Multicomponent) -> tuple[Path, ...]:
    partners = [pairing.crossline.part for pairings in components.partners.values() for pairing in pairings]
    return (*components.inline.paths, *(path for part in partners for path in part.paths))


def _warn_of_doubts(name: str, answers: list[SensorSolution], reference_sign: int) -> None:
    reasons = Counter(str(answer.flags[-1]) for answer in answers if np.isnan(answer.azimuth))
    if reasons:
        warn(f"{name}: found no azimuth for {reasons.total():,} of {len(answers):,} receivers ({by_count(reasons)}).")
    if faint := sum(answer.is_faint for answer in answers):
        warn(
            f"{name}: at {faint:,} receivers the first arrivals barely clear the noise, so later shear waves may have "
            "been taken for them, and the azimuths may be far out. Use `bandpass`, or keep to "
            "`offsets` where they are clear."
        )
    if tilts := [np.degrees(answer.tilt) for answer in answers if SensorFlag.TILTED in answer.flags]:
        warn(
            f"{name}: {len(tilts):,} sensors are tilted, by up to {max(tilts):.0f} degrees. Their azimuths allow for "
            "that, but rotation does not, so some vertical motion stays on the horizontals."
        )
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
            f"azimuths are 180 degrees out: give `reference_sign={-reference_sign}`. At sea, check the headers' "
            "water depths first: a direct wave comes from above."
        )
