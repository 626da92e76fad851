"""Each receiver's own sensor directions, from a table. These steps prepare the two horizontals for a rotation."""

import hashlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from kernels_cuda.records import Samples

from ...errors import GpuccpError
from ...io.headers import Skip, is_live, skipping
from ...io.tables.sensors import LEFT, RIGHT, SensorTable
from ..components.pairing import Pairing
from ..flow import Flow
from ..geometry.positions import HEADER_CHUNK
from ..geometry.stations import StationValues
from ..pieces import Piece, Step, as_samples
from .rotation import Rotation
from .selection import OneComponent

_NO_AZIMUTH = -1.0  # unlike NaN it equals itself, so a repeated row is seen to be one


@dataclass(frozen=True, eq=False)
class SensorAzimuths(Step):
    """Notes the azimuth in each inline trace's header, and skips those at receivers that have none."""

    table: SensorTable
    azimuths: StationValues
    inline: OneComponent

    @property
    def paths(self) -> tuple[Path, ...]:  # type: ignore[override]
        return self.table.paths

    @property
    def notes(self) -> dict[str, str]:
        return {"sensor azimuths": self.table.name}

    @property
    def parameters(self) -> Any:
        return {"sensor sides": hashlib.sha256(self.table.sides.tobytes()).hexdigest()}  # azimuths show in the headers

    def headers(self, piece: Piece) -> np.ndarray:
        headers = self.inline.headers(piece)
        azimuths = self.azimuths.at(headers, piece)
        headers = skipping(headers, azimuths == _NO_AZIMUTH, Skip.WITHOUT_SENSOR_AZIMUTH)
        headers["sensor"] = azimuths
        return headers


@dataclass(frozen=True, eq=False)
class CrosslineSigns(Step):
    """Multiplies each crossline trace by its receiver's sign, so that all of the pairs have one handedness."""

    signs: StationValues

    def samples(self, piece: Piece) -> Samples:
        signs = self.signs.nearest(piece.headers()["receiver"]).astype(np.float32)
        return as_samples(piece.decoded() * signs[:, None])


def rotated_by_table(flow: Flow, rotation: Rotation, table: SensorTable) -> Flow:
    """The flow with this rotation. A side that the table states holds in place of the rotation's own."""

    def by_receiver(subject: str, values: np.ndarray) -> StationValues:
        return StationValues(table.paths, "receiver", subject, table.positions, values, name=table.name)

    azimuths = np.where(np.isnan(table.azimuths), _NO_AZIMUTH, table.azimuths % 360)
    flow = flow.then(SensorAzimuths(table, by_receiver("azimuth", azimuths), rotation.inline))
    usual_side = LEFT if rotation.crossline_left else RIGHT
    signs = np.where(table.sides == -usual_side, -1.0, 1.0)
    if (signs < 0).any():
        step = CrosslineSigns(by_receiver("crossline side", signs))
        rotation = replace(rotation, pairings=tuple(_followed_by(pairing, step) for pairing in rotation.pairings))
    return replace(flow.then(rotation), remarks=(*flow.remarks, *_remarks_on_blanks(flow, table)))


def _followed_by(pairing: Pairing, step: Step) -> Pairing:
    return replace(pairing, crossline=replace(pairing.crossline, steps=(*pairing.crossline.steps, step)))


def _remarks_on_blanks(flow: Flow, table: SensorTable) -> list[str]:
    """This pass also finds a receiver that the table lacks, before any work is done."""
    live = skipped = 0
    for piece in flow.pieces(HEADER_CHUNK):
        headers = piece.headers()
        live += int(is_live(headers).sum())
        skipped += int(np.sum(headers["skip"] == Skip.WITHOUT_SENSOR_AZIMUTH))
    if not skipped:
        return []
    if not live:
        raise GpuccpError(f"{table.name}: gives no azimuth for any receiver of {flow.name}. Fill them in.")
    return [f"{table.name}: gives no azimuth for the receivers of {skipped:,} pairs of traces, which are skipped."]
