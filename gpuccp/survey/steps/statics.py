"""Static shifts. They are only noted in the headers: the kernels apply them along with moveout."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import GpuccpError
from ...io.stations import StationTable
from ..flow import Flow
from ..geometry.stations import StationValues
from ..pieces import Piece, Step

SIGN_NOTE = "sign of statics"
#: Header words do not say which sign they were written with.
_SIGNS = {1: "positive is later, the opposite of SU's sustatic", -1: "positive is earlier, as in SU's sustatic"}


@dataclass(frozen=True, eq=False)
class Statics(Step):
    """From a table of stations, or else from each trace's own header. ``origin`` is as the user named it."""

    origin: str
    sign: int
    tables: tuple[StationValues, ...] | None = None

    @classmethod
    def of_stations(cls, origin: str, sign: int, stations: StationTable) -> "Statics":
        """A table with no sources, or no receivers, leaves that end as it is."""
        tables = []
        for kind, rows in (("source", stations.sources), ("receiver", stations.receivers)):
            if np.isnan(rows["static"]).any():
                raise GpuccpError(f"{stations.paths[0]}: has no static column. It needs type,x,y,static.")
            if len(rows):
                tables.append(StationValues(stations.paths, kind, "static", rows["position"], rows["static"]))
        return cls(origin, sign, tuple(tables))

    @property
    def paths(self) -> tuple[Path, ...]:  # type: ignore[override]
        return self.tables[0].paths if self.tables else ()

    @property
    def notes(self) -> dict[str, str]:
        if self.tables is None:
            return {"statics": self.origin, SIGN_NOTE: _SIGNS[self.sign]}
        return {"statics": self.origin}

    @property
    def parameters(self) -> Any:
        return {"statics": self.origin}  # the sign shows in the headers

    def headers(self, piece: Piece) -> np.ndarray:
        headers = piece.headers().copy()
        if self.tables is None:
            statics = headers["stated_static"]
        else:
            statics = np.sum([table.at(headers, piece) for table in self.tables], axis=0)
        headers["static"] += self.sign * statics
        return headers


def with_only(flow: Flow, statics: Statics) -> Flow:
    """The flow with these statics in the place of its own, or else at its end."""
    places = [place for place, step in enumerate(flow.steps) if isinstance(step, Statics)]
    if not places:
        return flow.then(statics)
    steps = [step for step in flow.steps if not isinstance(step, Statics)]
    steps.insert(places[0], statics)
    frame = None if flow.frame is None else with_only(flow.frame, statics)
    return replace(flow, steps=tuple(steps), frame=frame)
