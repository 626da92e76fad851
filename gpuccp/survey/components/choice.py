"""Working out which steps give the component that was asked for."""

from dataclasses import replace
from typing import TYPE_CHECKING

from ...errors import GpuccpError
from ...io.read_options import ReadOptions
from ...io.segy.header_checks import UNLABELLED
from ...io.segy.reader import PrestackFile
from ...wording import listing
from ..flow import Flow
from ..pieces import Piece, Step
from ..steps.rotation import Rotation
from ..steps.selection import OneComponent
from .mixtures import contents, labelled_mixtures, with_hidden_mixtures
from .order import with_component_order
from .pairing import Pairing

if TYPE_CHECKING:
    from ...io.tables.sensors import SensorTable


class LeftHanded(Step):
    """Changes nothing. It keeps ``crossline_left`` with a survey whose sensors have yet to be oriented."""


def choose_component(
    flow: Flow,
    files: list[PrestackFile],
    crossline: list[PrestackFile],
    options: ReadOptions,
    sensors: "SensorTable | None" = None,
) -> Flow:
    """``files`` are the flow's parts, and ``crossline`` has a partner for each of them or for none."""
    if options.component_names and crossline:
        raise GpuccpError("Give `component_order` for components in one file, or `crossline` for two files, not both.")
    if options.component_names:
        flow = with_component_order(flow, files, options.component_names)
    elif not options.ignore_trace_codes and not flow.problems:
        flow = with_hidden_mixtures(flow, files, crossline, options.component)

    if options.component == "upgoing":
        from .upgoing import with_upgoing

        if crossline or options.has_sensor_azimuth:
            raise GpuccpError("The upgoing wave takes no horizontals. Leave out `crossline` and `sensor_azimuth`.")
        return with_upgoing(flow, files)
    if options.has_sensor_azimuth or (crossline and options.component is not None):
        return _rotated(flow, files, crossline, options, sensors)
    if options.component is None:
        return _unchosen(flow, missing_azimuths(files) if crossline else labelled_mixtures(files), options)
    for file in files:
        if options.component not in file.components:
            _require_rotatable(file, options.component, options, has_partner=False)
    return flow.then(OneComponent(options.component))


def _unchosen(flow: Flow, problems: list[str], options: ReadOptions) -> Flow:
    """A survey of several components cannot be imaged, but its sensors can be oriented."""
    if problems and options.crossline_left:
        flow = flow.then(LeftHanded())
    return replace(flow, problems=(*flow.problems, *problems))


def missing_azimuths(files: list[PrestackFile]) -> list[str]:
    return [
        f"{file.name}: rotation needs the inline sensor's direction. Give `sensor_azimuth` or "
        "`sensor_azimuth_word`; `orient(...)` finds it from the data."
        for file in files
    ]


def _require_rotatable(file: PrestackFile, component: str, options: ReadOptions, *, has_partner: bool) -> None:
    has_both = has_partner or {"inline", "crossline"} <= file.components.keys()
    if file.components.keys() == {UNLABELLED} and not has_partner:
        raise GpuccpError(
            f"{file.name}: cannot give the {component} component, as its traces are unlabelled (byte 29). Name what "
            'it holds, as in `component_order="vertical,inline,crossline"`; or rotate two files with `crossline`.'
        )
    if component not in ("radial", "transverse") or not has_both:
        raise GpuccpError(
            f"{file.name}: cannot give the {component} component from its traces ({contents(file)}). Rotation "
            "gives radial or transverse, from trace codes 14 and 13 or from a second file named with `crossline`."
        )
    if not options.has_sensor_azimuth:
        raise GpuccpError(missing_azimuths([file])[0])


def _horizontal(flow: Flow, component: str, files: list[PrestackFile]) -> tuple[OneComponent, list[Piece]]:
    """The step that keeps it, and each whole file after that step."""
    unlabelled = set()
    for number, file in enumerate(files):
        if file.components.keys() == {UNLABELLED}:
            unlabelled.add(number)
        elif component not in file.components:
            raise GpuccpError(
                f"{file.name}: is labelled {listing(file.components)}, not {component}. Swap the files, or give "
                "`ignore_trace_codes=True`."
            )
    step = OneComponent(component, frozenset(unlabelled))
    steps = (*flow.steps, step)
    return step, [Piece.whole(file, n, steps) for n, file in enumerate(files)]


def _rotated(
    flow: Flow,
    files: list[PrestackFile],
    crossline: list[PrestackFile],
    options: ReadOptions,
    sensors: "SensorTable | None",
) -> Flow:
    component = "radial" if options.component is None else options.component
    for file in files:
        _require_rotatable(file, component, options, has_partner=bool(crossline))
    keep_inline, inlines = _horizontal(flow, "inline", files)
    _, crosslines = _horizontal(flow, "crossline", crossline if crossline else files)
    if flow.problems:
        return flow  # its traces cannot be paired, and it will not be imaged
    pairings = tuple(map(Pairing.of, inlines, crosslines))

    problems, remarks = [], list(flow.remarks)
    for file, pairing in zip(files, pairings, strict=True):
        if not pairing.paired:
            problems.append(
                f"{pairing.crossline.part.name}: no crossline trace has the position of an inline one. Check that "
                "both have the same geometry."
            )
        elif pairing.unpaired:
            remarks.append(
                f"{file.name}: {pairing.unpaired:,} horizontal traces have no live partner at their position, and "
                "are skipped."
            )
    flow = replace(flow, problems=tuple(problems), remarks=tuple(remarks))
    rotation = Rotation(component, options.crossline_left, keep_inline, pairings)
    if sensors is None:
        return flow.then(rotation)
    from ..steps.sensors import rotated_by_table

    return rotated_by_table(flow, rotation, sensors)
