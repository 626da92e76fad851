"""A migration's tables of each leg's traveltime, at knots in image time. The operator is linear between knots."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from kernels_cuda.records import KNOTS, LEG_NODES

from ...defaults import Rays
from ...earth.layers import Column, RayLeg
from ...earth.station_depths import SurveyModel, TracePositions
from ...earth.traveltimes import LegTable, curved_rays, straight_rays
from ...signal.interpolation import among_nodes
from ..time_axis import TimeAxis

_CROWDING = 1.5  # knots are evenly spaced in this root of time: things change fastest near the surface
_SHARP = 0.05  # relative change of velocity at an interface that the operator must follow
_MOST_PINNED = 4  # interfaces
_PINS = np.array([0, 1, 1.25])  # in extensions below an interface: the jump is between the last two

_ROWS = len(LegTable._fields)
_FOR_OTHER_COLUMNS = 1.2  # the reach is found in the fastest on average, but another may have a faster layer
_BEYOND_THE_RECORD = 1.02  # so that the last node is surely too late to be recorded


def even_knots(axis: TimeAxis, top: float = 0.0) -> np.ndarray:
    """``top`` is the earliest time at which anything can convert."""
    first = max(axis.start, top + axis.dt / 2)
    return first + (axis.last - first) * np.linspace(0, 1, KNOTS) ** _CROWDING


def pinned_knots(even: np.ndarray, column: Column, extension: float) -> np.ndarray:
    """Over the same times, but with a knot on each sharp interface, and two an ``extension`` below it.

    Wide rays jump at the top of a faster layer, which is just where a reflector lies. The layer above is taken to
    go on for the extension, so that the reflector's whole wavelet is moved alike.
    """
    first, last = even[0], even[-1]
    pins = _sharp_interfaces(column, first, last, extension)
    fixed = np.sort([first, last, *np.add.outer(pins, extension * _PINS).ravel()])
    places = ((fixed - first) / (last - first)) ** (1 / _CROWDING)
    lengths = np.diff(places)
    lengths[np.arange(len(lengths)) % len(_PINS) > 0] = 0  # no knot is needed among one interface's
    intervals = np.ones(len(lengths), int)
    for _ in range(KNOTS - len(fixed)):
        intervals[np.argmax(lengths / intervals)] += 1
    runs = [np.linspace(*ends, count + 1)[1:] for ends, count in zip(pairwise(places), intervals, strict=True)]
    return first + (last - first) * np.concatenate([[0], *runs]) ** _CROWDING


def knot_smoother(knots: np.ndarray, width: float) -> np.ndarray:
    """A matrix that smooths rows of values at the knots over this many seconds, and keeps straight lines."""
    lags = knots[:, None] - knots
    weights = np.gradient(knots)[:, None] * np.exp(-((lags / width) ** 2) / 2)
    first, second = ((weights * lags**power).sum(axis=0) for power in (1, 2))
    weights *= second - first * lags + 1e-12
    return weights / weights.sum(axis=0)


def _sharp_interfaces(column: Column, first: float, last: float, extension: float) -> np.ndarray:
    jumps = np.max([np.abs(np.diff(np.log(leg.horizontal))) for leg in (column.down, column.up)], axis=0)
    times = column.time_at(column.depth[1:])
    pins: list[float] = []
    for interface in np.argsort(-jumps):
        time = times[interface]
        is_clear = all(abs(time - other) > 1.5 * extension for other in (first, last, *pins))
        if jumps[interface] > _SHARP and first < time < last and is_clear and len(pins) < _MOST_PINNED:
            pins.append(time)
    return np.array(pins)


def needs_tables(survey_model: SurveyModel, columns: Sequence[Column], rays: Rays) -> bool:
    """The double square root serves for straight rays from the datum, and those are all there is in one layer."""
    if not (survey_model.is_at_datum and survey_model.is_isotropic):
        return True
    return rays == "curved" and any(len(column.depth) > 1 for column in columns)


@dataclass(frozen=True, eq=False)
class TraveltimeTables:
    """For each column, the way down from each source depth and then the way up to each receiver depth."""

    survey_model: SurveyModel
    columns: Sequence[Column]
    knots: np.ndarray  # (columns, KNOTS), s
    rays: Rays
    extension: float  # s
    farthest_down: float  # m
    farthest_up: float

    @classmethod
    def of(
        cls,
        survey_model: SurveyModel,
        columns: Sequence[Column],
        knots: np.ndarray,
        rays: Rays,
        extension: float,
        farthest: float,
    ) -> "TraveltimeTables":
        """``farthest`` is from any station to any image point."""
        record = _BEYOND_THE_RECORD * knots.max()
        down = max(column.down.horizontal.max() for column in columns) * record
        up = max(column.up.horizontal.max() for column in columns) * record
        farthest = _BEYOND_THE_RECORD * farthest + 1
        return cls(survey_model, columns, knots, rays, extension, min(down, farthest), min(up, farthest))

    @property
    def depths(self) -> int:
        return len(self.survey_model.sources.nodes) + len(self.survey_model.receivers.nodes)

    @property
    def size(self) -> int:
        """In bytes."""
        return 4 * len(self.columns) * self.depths * LEG_NODES * _ROWS * KNOTS

    @property
    def node_scales(self) -> tuple[float, float]:
        """A leg's node is this times the square root of its distance."""
        return (LEG_NODES - 1) / np.sqrt(self.farthest_down), (LEG_NODES - 1) / np.sqrt(self.farthest_up)

    @cached_property
    def reach(self) -> float:
        """No trace can see farther than this beyond both of its stations, within the record."""
        column = max(self.columns, key=lambda one: float(one.depth_at(self.knots.max())))
        depths, layers = extended_layers(column, self.knots[0], self.extension)
        distances = min(self.farthest_down, self.farthest_up) * np.linspace(0, 1, LEG_NODES)
        ends = column.between(self.survey_model.sources.shallowest, self.survey_model.receivers.shallowest)
        delays = sum(curved_rays(leg, depths, layers, distances).delay for leg in (ends.down, ends.up))
        is_recorded = (self.knots[0] + delays <= self.knots.max()).any(axis=1)
        return _FOR_OTHER_COLUMNS * float(distances[is_recorded].max() + distances[1])

    @cached_property
    def local_slowness(self) -> np.ndarray:
        """(down and up, columns, KNOTS): the vertical slownesses at the image points."""
        rows = []
        for column, knots in zip(self.columns, self.knots, strict=True):
            _, layers = extended_layers(column, knots, self.extension)
            rows.append([1 / column.down.velocity[layers], 1 / column.up.velocity[layers]])
        return np.swapaxes(rows, 0, 1)

    def station_depths(self, stations: TracePositions) -> tuple[np.ndarray, np.ndarray]:
        """Each trace's source and receiver, as places among the tables' depths."""
        sources, receivers = self.survey_model.station_depths(stations)
        first_receiver = len(self.survey_model.sources.nodes)
        return among_nodes(sources, self.survey_model.sources.nodes), first_receiver + among_nodes(
            receivers, self.survey_model.receivers.nodes
        )

    def tabulate(self, dt: float) -> np.ndarray:
        """(columns, depths, LEG_NODES, 3, KNOTS), with times in samples of ``dt``."""
        tables = np.empty((len(self.columns), self.depths, LEG_NODES, _ROWS, KNOTS), np.float32)
        for column, knots, own in zip(self.columns, self.knots, tables, strict=True):
            downs = [(column.between(z, 0).down, self.farthest_down) for z in self.survey_model.sources.nodes]
            ups = [(column.between(0, z).up, self.farthest_up) for z in self.survey_model.receivers.nodes]
            for (leg, farthest), table in zip([*downs, *ups], own, strict=True):
                table[:] = np.stack(self._table(column, leg, knots, farthest), axis=1) / dt
        return tables

    def _table(self, column: Column, leg: RayLeg, knots: np.ndarray, farthest: float) -> LegTable:
        distances = farthest * np.linspace(0, 1, LEG_NODES) ** 2
        depths = column.depth_at(knots)
        if self.rays == "straight":
            table = straight_rays(leg, depths, distances)
        else:
            table = curved_rays(leg, *extended_layers(column, knots, self.extension), distances)
        # A path whose gradient points upward is past every dip limit, so the kernels give it no weight.
        is_dead = np.isnan(table.downward) | (depths <= max(leg.station, column.seabed))
        upward = -column.slowness[leg.layer_at(depths)] - 1 / column.up.velocity[0]
        return table._replace(downward=np.where(is_dead, upward, table.downward))


def extended_layers(column: Column, times: np.ndarray, extension: float) -> tuple[np.ndarray, np.ndarray]:
    """The depth and layer of each time, with each solid layer going on for ``extension`` seconds below its base."""
    tops = column.time_at(column.depth)
    own_layers = np.maximum(np.searchsorted(tops, times) - 1, 0)
    earlier_layers = np.searchsorted(tops, times - extension * (1 + 1e-6)) - 1
    layers = np.where(
        earlier_layers >= column.water_layers, earlier_layers, np.minimum(own_layers, column.water_layers)
    )
    return column.depth[layers] + (times - tops[layers]) / column.slowness[layers], layers
