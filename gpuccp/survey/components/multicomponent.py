"""A survey's components as they were recorded, with those of each source and receiver side by side."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...errors import GpuccpError
from ...io.headers import is_live
from ...io.segy.header_checks import UNLABELLED
from ...io.segy.reader import PrestackFile
from ...wording import listing
from ..ensembles import GatherStep
from ..flow import Flow
from ..pieces import Part, Piece, as_array
from ..steps.rotation import Rotation
from ..steps.selection import ComponentOrder, OneComponent
from ..steps.sensors import SensorAzimuths
from .choice import LeftHanded, missing_azimuths
from .mixtures import contents, labelled_mixtures
from .pairing import NO_PARTNER, Pairing

#: The labels under which each component may come.
_LABELS = {
    "inline": ("inline",),
    "crossline": ("crossline",),
    "vertical": ("vertical", "rotated-vertical"),
    "hydrophone": ("pressure",),
}


class ComponentTraces(NamedTuple):
    """The live inline traces of a piece that have a crossline partner."""

    headers: np.ndarray
    #: (traces, samples) by component. A vertical or hydrophone trace that is missing is zeros.
    samples: dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Multicomponent:
    """``flow`` holds the inline component, and perhaps others. Each of the ``partners`` has a pairing for each part."""

    flow: Flow
    keep_inline: OneComponent
    partners: dict[str, tuple[Pairing, ...]]

    @classmethod
    def of(cls, flow: Flow, others: Mapping[str, Flow]) -> "Multicomponent":
        """Components that ``others`` does not give are looked for in the flow's own files. A rotation is undone."""
        flow = as_recorded(flow)
        others = {name: as_recorded(other) for name, other in others.items()}
        second_files = flow.files[len(flow.parts) :]
        if "crossline" not in others and second_files:
            others["crossline"] = replace(flow, parts=second_files)
        if "crossline" not in others:
            _require_both_horizontals(flow)
        keep_inline = _keeping("inline", flow)
        inline = flow.then(keep_inline)
        partners: dict[str, tuple[Pairing, ...]] = {}
        for name in ("crossline", "vertical", "hydrophone"):
            if name in others:
                partners[name] = _pairings(inline, others[name], name)
            elif label := _label_in(flow, name):
                partners[name] = _pairings_within(inline, flow.then(OneComponent(label)))
        return cls(flow, keep_inline, partners)

    @cached_property
    def inline(self) -> Flow:
        return self.flow.then(self.keep_inline)

    def read(self, piece: Piece) -> ComponentTraces:
        """``piece`` is one of ``inline``'s."""
        headers = piece.headers()
        crossline = self.partners["crossline"][piece.part_number]
        (rows,) = np.nonzero(crossline.partners(as_array(piece.numbers), is_live(headers)) != NO_PARTNER)
        if not len(rows):
            return ComponentTraces(headers[rows], {})
        piece = piece.only(rows)
        samples = {"inline": piece.decoded()}
        for name, pairings in self.partners.items():
            pairing = pairings[piece.part_number]
            samples[name] = pairing.read_or_zeros(pairing.partners(as_array(piece.numbers), np.ones(len(piece), bool)))
        return ComponentTraces(headers[rows], samples)


def was_read_left_handed(flow: Flow) -> bool:
    rotations = [step for step in flow.steps if isinstance(step, Rotation)]
    return any(isinstance(step, LeftHanded) for step in flow.steps) or any(one.crossline_left for one in rotations)


def as_recorded(flow: Flow) -> Flow:
    """With no component chosen, and no problem that is only about choosing one."""
    files = [part for part in flow.parts if isinstance(part, PrestackFile)]
    waived = {*labelled_mixtures(files), *missing_azimuths(files)}
    choices = (Rotation, SensorAzimuths, OneComponent, LeftHanded)
    if any(isinstance(step, GatherStep) for step in flow.steps) and any(
        isinstance(step, choices) for step in flow.steps
    ):
        raise GpuccpError(
            f"{flow.name}: only one of its components has been processed by gather. Give each as a survey of its own."
        )
    flow = replace(
        flow,
        steps=tuple(step for step in flow.steps if not isinstance(step, choices)),
        problems=tuple(problem for problem in flow.problems if problem not in waived),
        frame=None,
    )
    flow.require_sound()
    return flow


def _labels_of(part: Part) -> set[str]:
    return set(part.components) if isinstance(part, PrestackFile) else {UNLABELLED}


def _label_in(flow: Flow, name: str) -> str | None:
    return next((label for label in _LABELS[name] if any(label in _labels_of(part) for part in flow.parts)), None)


def _require_both_horizontals(flow: Flow) -> None:
    for part in flow.parts:
        if not isinstance(part, PrestackFile):
            raise GpuccpError("A survey of arrays is one component. Give the other horizontal one as `crossline`.")
        if not {"inline", "crossline"} <= _labels_of(part):
            raise GpuccpError(
                f"{part.name}: does not hold both horizontal components ({contents(part)}). They need trace codes 14 "
                "and 13, or names in `component_order`, or a second file named with `crossline`."
            )


def _keeping(name: str, flow: Flow) -> OneComponent:
    """Parts with no labels are taken to hold this component."""
    label = _label_in(flow, name)
    for part in flow.parts:
        if _labels_of(part) != {UNLABELLED} and label not in _labels_of(part):
            raise GpuccpError(
                f"{part.name}: is labelled {listing(sorted(_labels_of(part)))}, not {_LABELS[name][0]}. Check which "
                "file is which, or give `ignore_trace_codes=True`."
            )
    unlabelled = frozenset(number for number, part in enumerate(flow.parts) if _labels_of(part) == {UNLABELLED})
    return OneComponent(_LABELS[name][0] if label is None else label, unlabelled)


def _pair(inline: Flow, other: Flow, number: int) -> Pairing:
    """Traces are matched by their labels alone: what else is skipped must not shift the turns of repeated shots."""

    def labelled(flow: Flow) -> Piece:
        steps = tuple(step for step in flow.steps if isinstance(step, ComponentOrder | OneComponent))
        return Piece.whole(flow.parts[number], number, steps)

    crossline = Piece.whole(other.parts[number], number, other.steps)
    return replace(Pairing.of(labelled(inline), labelled(other)), crossline=crossline)


def _pairings_within(inline: Flow, other: Flow) -> tuple[Pairing, ...]:
    return tuple(_pair(inline, other, number) for number in range(len(inline.parts)))


def _pairings(inline: Flow, other: Flow, name: str) -> tuple[Pairing, ...]:
    if len(other.parts) != len(inline.parts):
        raise GpuccpError(
            f"There are {len(inline.parts)} inline and {len(other.parts)} {name} files. Give one of each, in the "
            "same order."
        )
    pairings = _pairings_within(inline, other.then(_keeping(name, other)))
    for part, pairing in zip(other.parts, pairings, strict=True):
        if not pairing.paired:
            raise GpuccpError(
                f"{part.name}: no {name} trace has the position of an inline one. Check that both have the same "
                "geometry."
            )
    return pairings
