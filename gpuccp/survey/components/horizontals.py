"""Making a flow that can give both the radial and the transverse component, and undoing splitting in it."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ...errors import GpuccpError, warn
from ...io.output import real_path
from ...io.tables.splitting import SplitLayer, read_splitting_table
from ..flow import Flow
from ..pieces import Piece, ProcessingStep, Step
from ..steps.rotation import OTHER, Paired, rotation_in
from ..steps.selection import OneComponent
from ..steps.splitting import Unsplitting
from ..steps.statics import Statics
from .pairing import Pairing

_REMEDY = (
    'Give inline and crossline with `sensor_azimuth`, or a file with trace codes 17 and 16 and `component="radial"`. '
    "For arrays, give `transverse`."
)


def with_both_horizontals(flow: Flow) -> Flow:
    """From its rotation, or else from the other component's traces in its own files."""
    flow.require_sound()
    if rotation_in(flow.steps) is not None:
        return flow
    for place, step in enumerate(flow.steps):
        if isinstance(step, OneComponent) and step.component in OTHER:
            before = flow.steps[:place]
            partners = _whole_parts(flow, (*before, OneComponent(OTHER[step.component])))
            return _paired(flow, place + 1, step.component, partners)
    raise GpuccpError(f"{flow.name}: splitting needs both horizontal components. {_REMEDY}")


def with_partner(flow: Flow, component: str, partner: Flow) -> Flow:
    """``flow`` holds the ``component``, and ``partner`` the other one. The first's conditioning serves for both."""
    for one, wanted in ((flow, component), (partner, OTHER[component])):
        one.require_sound()
        held = one.notes.get("component", wanted)
        if held != wanted:
            raise GpuccpError(f"{one.name}: holds the {held} component, but is given as the {wanted}. Check the order.")
    if flow.parts == partner.parts and flow.steps == partner.steps:
        raise GpuccpError(f"{flow.name}: is given as both radial and transverse. Give a survey of each.")
    if len(flow.parts) != len(partner.parts) or flow.geometry.delays != partner.geometry.delays:
        raise GpuccpError(
            f"{partner.name}: the radial and the transverse differ in their start times or their number of files. "
            "Give the same traces of each."
        )
    partners = _whole_parts(partner, partner.steps[: _before_conditioning(partner.steps)])
    paired = _paired(flow, _before_conditioning(flow.steps), component, partners)
    return replace(paired, files=(*flow.files, *partner.files))


def unsplit(flow: Flow, origin: str, layers: Sequence[SplitLayer], paths: tuple[Path, ...] = ()) -> Flow:
    """The flow must have both horizontals."""
    place = _before_conditioning(flow.steps)
    later_statics = tuple(step for step in flow.steps[place:] if isinstance(step, Statics))
    return _inserted(flow, place, Unsplitting(origin, tuple(layers), paths, later_statics))


def unsplit_by_table(flow: Flow, path: Path) -> Flow:
    return unsplit(with_both_horizontals(flow), str(path), read_splitting_table(path), (path,))


def _before_conditioning(steps: Sequence[Step]) -> int:
    return next((place for place, step in enumerate(steps) if isinstance(step, ProcessingStep)), len(steps))


def _whole_parts(flow: Flow, steps: tuple[Step, ...]) -> list[Piece]:
    return [Piece.whole(part, n, steps) for n, part in enumerate(flow.parts)]


def _inserted(flow: Flow, place: int, step: Step) -> Flow:
    steps = (*flow.steps[:place], step, *flow.steps[place:])
    return replace(flow, steps=steps, step_paths=(*flow.step_paths, *map(real_path, step.paths)))


def _paired(flow: Flow, place: int, component: str, partners: list[Piece]) -> Flow:
    pairings = tuple(map(Pairing.of, _whole_parts(flow, flow.steps[:place]), partners))
    for part, pairing in zip(flow.parts, pairings, strict=True):
        if not pairing.paired:
            raise GpuccpError(
                f"{part.name}: splitting needs both horizontal components, but no {OTHER[component]} trace has the "
                f"position of a {component} one. {_REMEDY}"
            )
        if pairing.unpaired:
            warn(f"{part.name}: {pairing.unpaired:,} horizontal traces have no live partner, and are skipped.")
    return _inserted(flow, place, Paired(component, component, pairings))
