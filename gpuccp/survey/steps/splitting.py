"""Undoing shear-wave splitting: in each layer, from the top down, the slow wave is advanced to meet the fast one."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from kernels_cuda.records import Samples

from ...compute.arrays import namespace, to_host
from ...io.headers import azimuths_of, offsets_of
from ...io.tables.splitting import SplitLayer
from ...signal.correlation import advanced
from ..pieces import Piece, Step, as_array, as_samples, equal_runs
from .rotation import OTHER, rotation_in, with_component

_BLOCK_BYTES = 1 << 18  # of each component at a time: some twenty arrays of this size are in use
_SHORTEST_RAMP = 4  # samples


@dataclass(frozen=True, eq=False)
class Unsplitting(Step):
    """Each trace takes the layers of the place that is nearest to its receiver."""

    origin: str
    layers: tuple[SplitLayer, ...]  # from the top down
    paths: tuple[Path, ...] = ()
    later_statics: tuple[Step, ...] = ()  # they too move the layers' tops within a trace
    copies = 2

    @property
    def notes(self) -> dict[str, str]:
        return {"splitting undone": self.origin}

    @property
    def parameters(self) -> Any:
        return {"splitting": self.layers}

    def samples(self, piece: Piece) -> Samples:
        chooser = rotation_in(piece.steps)
        assert chooser is not None
        if not any(layer.delay for layer in self.layers):
            return piece.samples()
        result = np.empty((len(piece), piece.axis.samples), np.float32)
        for run in equal_runs(len(piece), _BLOCK_BYTES // (4 * piece.axis.samples) + 1):
            result[run.start : run.stop] = self._corrected(piece.only(as_array(run)), chooser.component)
        if piece.part.on_device:
            return as_samples(namespace(piece.part.read(0, 1).words).asarray(result))
        return as_samples(result)

    def _corrected(self, piece: Piece, component: str) -> np.ndarray:
        other = replace(piece, steps=with_component(OTHER[component], piece.steps))
        traces = {component: to_host(piece.values()), OTHER[component]: other.decoded()}
        radial, transverse = traces["radial"], traces["transverse"]
        is_muted = ~np.logical_or.accumulate((radial != 0) | (transverse != 0), axis=1)
        headers = replace(piece, steps=(*piece.steps, *self.later_statics)).headers()
        nearest = self._nearest(headers["receiver"])
        result = np.empty_like(radial)
        with np.errstate(invalid="ignore", over="ignore"):  # the kernels report what is not finite
            for number in np.unique(nearest):
                rows = nearest == number
                pair = {"radial": radial[rows], "transverse": transverse[rows]}
                for layer in self._by_place[number]:
                    _undo(layer, pair["radial"], pair["transverse"], headers[rows], piece.axis.dt)
                result[rows] = pair[component]
        result[is_muted] = 0
        return result

    @cached_property
    def _by_place(self) -> list[list[SplitLayer]]:
        groups: dict[tuple[float, float] | None, list[SplitLayer]] = {}
        for layer in self.layers:
            groups.setdefault(layer.place, []).append(layer)
        return list(groups.values())

    def _nearest(self, receivers: np.ndarray) -> np.ndarray:
        if len(self._by_place) == 1:
            return np.zeros(len(receivers), int)
        places = np.array([layers[0].place for layers in self._by_place]) @ [1, 1j]
        return np.abs((receivers @ [1, 1j])[:, None] - places).argmin(axis=1)


def _undo(layer: SplitLayer, radial: np.ndarray, transverse: np.ndarray, headers: np.ndarray, dt: float) -> None:
    """In place. The correction comes in gradually, just above the layer's top."""
    if not layer.delay:
        return
    turn = (azimuths_of(headers) - np.radians(layer.azimuth)).astype(np.float32)[:, None]
    sine, cosine = np.sin(turn), np.cos(turn)
    slow = sine * radial + cosine * transverse
    shift = layer.delay / dt
    tops = (layer.onsets(offsets_of(headers)) - headers["delay"] - headers["static"]) / dt
    below_top = np.arange(radial.shape[1], dtype=np.float32) - tops.astype(np.float32)[:, None]
    share = np.clip(1 + below_top / max(shift, _SHORTEST_RAMP), 0, 1)
    change = share * (advanced(slow, shift) - slow)
    radial += sine * change
    transverse += cosine * change
