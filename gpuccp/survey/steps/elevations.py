"""Station elevations from a table or from SPS files, in place of the headers' own."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...errors import GpuccpError
from ...io.headers import HEADER
from ...io.output import PathLike
from ...io.stations import StationTable
from ...io.tables.stations import read_station_table
from ..geometry.stations import StationValues
from ..pieces import Piece, Step


@dataclass(frozen=True, eq=False)
class StationElevations(Step):
    """A table with no sources, or no receivers, leaves that end as the headers have it."""

    tables: dict[str, StationValues]  # by the kind of station

    @classmethod
    def named(cls, origin: PathLike, sps: StationTable | None) -> "StationElevations":
        """``origin`` is "sps", or the path of a table."""
        if origin != "sps":
            return cls.of(read_station_table(Path(origin), heights=True))
        if sps is None:
            raise GpuccpError('`elevations="sps"` needs the SPS files. Give them with `geometry`.')
        return cls.of(sps)

    @classmethod
    def of(cls, stations: StationTable) -> "StationElevations":
        tables = {}
        for kind, rows in (("source", stations.sources), ("receiver", stations.receivers)):
            rows = rows[np.isfinite(rows["position"]).all(axis=1)]
            unknown = np.isnan(rows["elevation"])
            if unknown.any():
                x, y = rows["position"][unknown.argmax()]
                raise GpuccpError(
                    f"{stations.paths[0]}: has no elevation for the {kind} at ({x:.1f}, {y:.1f}). Give `elevations` "
                    "SPS files that have them in columns 66-71, or a table of type,x,y,elevation."
                )
            if len(rows):
                tables[kind] = StationValues(stations.paths, kind, "elevation", rows["position"], rows["elevation"])
        return cls(tables)

    @property
    def paths(self) -> tuple[Path, ...]:  # type: ignore[override]
        return next(iter(self.tables.values())).paths

    def headers(self, piece: Piece) -> np.ndarray:
        headers = piece.headers().copy()
        for kind, table in self.tables.items():
            headers[f"{kind}_elevation"] = table.at(headers, piece)
        return headers


def with_elevations(stations: StationTable, origin: PathLike) -> StationTable:
    """A layout's stations, with those of the table or of their own SPS files. A kind that has none is at 0."""
    if origin == "headers":
        raise GpuccpError(f'{stations.paths[0]}: has no trace headers. Give `elevations="sps"`, or a table.')
    found = StationElevations.named(origin, stations)
    ends = {"source": stations.sources.copy(), "receiver": stations.receivers.copy()}
    for kind, rows in ends.items():
        rows["elevation"] = 0
        if kind in found.tables:
            headers = np.zeros(len(rows), HEADER)
            headers[kind] = rows["position"]
            rows["elevation"] = found.tables[kind].at(headers)
    paths = tuple(dict.fromkeys([*found.paths, *stations.paths]))
    return replace(stations, paths=paths, sources=ends["source"], receivers=ends["receiver"])
