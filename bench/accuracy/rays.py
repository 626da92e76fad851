"""Reflection times by Snell's law along each leg, and by Fermat's principle at the reflector.

Nothing here comes from gpuccp. Arrays of reflections have a row for each horizon and a column for each trace.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import map_coordinates

from .earths import WATER_VELOCITY

DISTANCES = 700  # in a table of times: close enough to interpolate within a hundredth of a period
DEPTHS_PER_LAYER = 8
RAYS = 300
GOLDEN_RATIO = (np.sqrt(5) - 1) / 2
SECTIONS = 13  # leave 0.2 % of the bracket, and time is stationary there


class FlatLeg:
    """One-way times through flat layers, from stations to points on the horizons.

    ``extra`` is a further thickness of the leg's first layer, which a multiple crosses.
    """

    def __init__(self, earth, velocities, stations, *, through_water=False, extra=0.0):
        self.stations = stations
        tops = earth.tops()
        if through_water:
            tops, velocities = np.r_[0, tops], np.r_[WATER_VELOCITY, velocities]
        bases = np.r_[tops[1:], np.inf]
        tops = np.r_[tops[0] - extra, tops[1:]]
        knots = np.r_[earth.water, earth.levels, np.array([1.15, 1.3, 1.45]) * earth.levels[-1]]
        self.depths = np.linspace(knots[:-1], knots[1:], DEPTHS_PER_LAYER + 1)[1:].T.ravel()
        self.step = 4 * earth.levels[-1] / DISTANCES

        tangents = np.sinh(np.linspace(0, 8, RAYS))[:, None]  # in the fastest layer, from vertical to grazing
        self.table = np.empty((len(self.depths), DISTANCES))
        for row, depth in zip(self.table, self.depths, strict=True):
            is_crossed = tops < depth
            thickness, speed = (np.minimum(bases, depth) - tops)[is_crossed], velocities[is_crossed]
            sines = tangents / np.hypot(1, tangents) * speed / speed.max()
            paths = thickness / np.sqrt(1 - sines**2)
            row[:] = np.interp(self.step * np.arange(DISTANCES), (paths * sines).sum(axis=1), paths @ (1 / speed))

    def time(self, station, x, y, z):
        distance = np.sqrt((x - self.stations[station, 0]) ** 2 + (y - self.stations[station, 1]) ** 2)
        row = np.interp(z, self.depths, np.arange(len(self.depths)))
        return map_coordinates(self.table, [row, distance / self.step], order=1, mode="nearest")


class BentLeg:
    """The same on a line whose layers follow the structure: each station sends a fan of rays through them."""

    def __init__(self, earth, velocities, stations, *, through_water=False, extra=0.0):
        depth = earth.levels[-1]
        self.distances = np.linspace(-3 * depth, 3 * depth, DISTANCES)
        self.stations = stations
        layers = list(zip(velocities, earth.levels, earth.growth, strict=True))
        if through_water:
            layers.insert(0, (WATER_VELOCITY, earth.water, 0.0))

        x = np.repeat(stations[:, :1], RAYS, axis=1)
        z = np.full_like(x, (0 if through_water else earth.water) - extra)
        time, dip = np.zeros_like(x), np.zeros_like(x)
        angle = np.linspace(-1.54, 1.54, RAYS) + np.zeros_like(x)  # from the vertical
        speed_above, tables = layers[0][0], []
        for speed, level, growth in layers:
            sine = np.sin(angle + dip) * speed / speed_above
            angle = np.arcsin(np.where(np.abs(sine) < 1, sine, np.nan)) - dip
            path = self.path_to_horizon(earth.structure, level, growth, x, z, angle)
            x, z, time = x + path * np.sin(angle), z + path * np.cos(angle), time + path / speed
            dip, speed_above = np.arctan(growth * earth.structure.slope(x)), speed
            tables.append([self.resampled(*fan, speed) for fan in zip(x - stations[:, :1], time, strict=True)])
        self.table = np.array(tables[-len(earth.levels) :])

    @staticmethod
    def path_to_horizon(structure, level, growth, x, z, angle):
        """By Newton's method. NaN for a ray that grazes the horizon, or misses it."""
        sine, cosine, path = np.sin(angle), np.cos(angle), np.zeros_like(x)
        for _ in range(4):
            gap = level + growth * structure.relief(x + path * sine) - z - path * cosine
            approach = cosine - sine * growth * structure.slope(x + path * sine)
            path = path + gap / np.where(approach > 0.02, approach, np.nan)
        return np.where(np.abs(gap) < 1e-3 * level, path, np.nan)

    def resampled(self, distances, times, speed):
        """Beyond its last ray, a wave runs along the horizon."""
        order = np.argsort(distances)[: np.count_nonzero(np.isfinite(distances))]
        distances, times = distances[order], times[order]
        beyond = np.abs(self.distances - np.clip(self.distances, distances[0], distances[-1]))
        return np.interp(self.distances, distances, times) + beyond / speed

    def time(self, station, x, y, z):
        index = (x - self.stations[station, 0] - self.distances[0]) / (self.distances[1] - self.distances[0])
        left = np.clip(index.astype(int), 0, DISTANCES - 2)
        horizon = np.arange(len(self.table))[:, None]
        before, after = self.table[horizon, station, left], self.table[horizon, station, left + 1]
        return before + (index - left) * (after - before)


class Reflections(NamedTuple):
    times: np.ndarray
    slowness: np.ndarray  # along the reflector, and positive from source to receiver
    flattest: np.ndarray  # the sine of the P leg's angle in the fastest layer that it crosses
    inside: np.ndarray | None = None  # how far the reflection point is within its side of a fault
    edge_times: np.ndarray | None = None  # of the wave that the fault's edge diffracts


def least_time_point(time, x, y, direction, half_width):
    """Golden-section search along a direction, within ``half_width`` of (x, y)."""

    def time_at(distance):
        return time(x + distance * direction[0], y + distance * direction[1])

    near, far = -half_width + np.zeros_like(x), half_width + np.zeros_like(x)
    best = far - GOLDEN_RATIO * (far - near)
    best_time = time_at(best)
    for _ in range(SECTIONS):
        trial = near + far - best
        trial_time = time_at(trial)
        is_better = trial_time < best_time
        loser, best = np.where(is_better, best, trial), np.where(is_better, trial, best)
        best_time = np.minimum(trial_time, best_time)
        near, far = np.where(loser < best, loser, near), np.where(loser < best, far, loser)
    return x + best * direction[0], y + best * direction[1]


def reflect(earth, spread, down, up, relief):
    """The rays that go down one leg and up the other, off horizons with this relief. And the x of each."""
    levels, growth = earth.levels[:, None], earth.growth[:, None]

    def total_time(x, y):
        z = levels + growth * relief(x)
        return down.time(spread.source_of, x, y, z) + up.time(spread.receiver_of, x, y, z)

    along = spread.offset_vectors.T / spread.offsets
    x, y = (spread.sources[spread.source_of] + spread.offset_vectors / 2).T[:, None] + np.zeros_like(levels)
    updip = 0.6 * levels  # as far as any of these dips moves a reflection point
    x, y = least_time_point(total_time, x, y, along, spread.offsets / 2 + updip)
    if spread.is_3d and earth.structure.kind in ("dip", "anticline"):
        x, y = least_time_point(total_time, x, y, (-along[1], along[0]), updip)

    step = 0.02 * earth.levels[-1]
    ends = [(x + side * step * along[0], y + side * step * along[1]) for side in (-1, 1)]
    behind, ahead = (down.time(spread.source_of, *end, levels + growth * relief(end[0])) for end in ends)
    rise = growth * (relief(ends[1][0]) - relief(ends[0][0]))
    z = levels + growth * relief(x)
    level_change = down.time(spread.source_of, *ends[1], z) - down.time(spread.source_of, *ends[0], z)
    layer = np.searchsorted(earth.tops(), levels if earth.velocities_follow else z) - 1
    flattest = np.abs(level_change) / (2 * step) * np.maximum.accumulate(earth.vp)[layer]
    reflections = Reflections(total_time(x, y), (ahead - behind) / np.hypot(2 * step, rise), flattest)
    if earth.structure.kind != "fault":
        return reflections, x

    edge = np.full_like(x, earth.structure.centre)
    if spread.is_3d:
        edge, y = least_time_point(total_time, edge, y, (0, 1), spread.offsets / 2)
    return reflections._replace(edge_times=total_time(edge, y)), x


def trace_reflections(earth, spread, *, converted=True, multiple=False):
    """P-S or P-P reflections from every horizon: one set, or one for each side of a fault.

    A multiple goes twice more through the water as P or, on land, through the top layer on its way up.
    """
    leg = BentLeg if earth.velocities_follow else FlatLeg
    extra_down = 2 * earth.water if multiple else 0.0
    extra_up = 2 * earth.levels[0] if multiple and not earth.water else 0.0
    down = leg(earth, earth.vp, spread.sources, through_water=earth.water > 0, extra=extra_down)
    up = leg(earth, earth.vs if converted else earth.vp, spread.receivers, extra=extra_up)
    structure = earth.structure
    if structure.kind != "fault":
        return [reflect(earth, spread, down, up, structure.relief)[0]]

    blocks = []
    for side, throw in ((-1, 0.0), (1, structure.height)):
        reflections, x = reflect(earth, spread, down, up, lambda x, throw=throw: np.full_like(x, throw))
        blocks.append(reflections._replace(inside=side * (x - structure.centre)))
    return blocks
