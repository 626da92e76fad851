"""Statics from a table of stations."""

from pathlib import Path

import numpy as np

from ..errors import GpuccpError
from .stations import Stations


class StationStatics:
    """Finds each trace's stations by position, so it needs no station numbers in the headers."""

    def __init__(self, stations: Stations) -> None:
        from scipy.spatial import KDTree

        self.paths: tuple[Path, ...] = stations.paths
        self._kinds = {}
        for kind, table in (("source", stations.sources), ("receiver", stations.receivers)):
            if np.isnan(table["static"]).any():
                raise GpuccpError(f"{self.paths[0]}: has no static column. It needs type,x,y,static.")
            if len(table := np.unique(table)):
                tree = KDTree(table["position"])
                gaps = tree.query(table["position"], [2])[0][:, 0]
                if not gaps.all():
                    x, y = table["position"][gaps.argmin()]
                    raise GpuccpError(
                        f"{self.paths[0]}: the {kind} at ({x:.1f}, {y:.1f}) has two different statics. Keep one."
                    )
                self._kinds[kind] = tree, table["static"], np.minimum(0.3 * gaps, 10.0)

    def of(self, headers: np.ndarray, name: str, first: int) -> np.ndarray:
        """In seconds. A table with no sources, or no receivers, leaves that end as it is."""
        total = np.zeros(len(headers))
        for kind, (tree, statics, tolerance) in self._kinds.items():
            distance, nearest = tree.query(headers[kind])
            if (lost := (distance > tolerance[nearest]) & (headers["skip"] == 0)).any():
                n = lost.argmax()
                raise GpuccpError(
                    f"{self.paths[0]}: has no {kind} at ({headers[kind][n, 0]:.1f}, "
                    f"{headers[kind][n, 1]:.1f}), for trace "
                    f"{first + n + 1} of {name}; the nearest is {distance[n]:.1f} m away. Add it, or check the units."
                )
            total += statics[nearest]
        return total
