"""Seeded earths: a dozen layers, and a structure that changes along x and grows with depth."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import gpuccp

LAYERS = 12
WATER_VELOCITY = 1500.0
#: Of the depth to the target. More would thin the layers to under half.
LARGEST_RELIEF = 0.4


class Scale(NamedTuple):
    """The ranges from which a kind of survey is drawn."""

    name: str
    frequency: tuple[float, float]  # Hz
    record: tuple[float, float]  # s
    top_vp: tuple[float, float]  # m/s
    top_ratio: tuple[float, float]  # Vp/Vs
    deep_ratio: tuple[float, float]
    water: tuple[float, float] = (0.0, 0.0)  # of the target's depth below the seabed


LAND = Scale("land", (15, 35), (0.8, 4.0), (1700, 2400), (2.2, 3.2), (1.75, 2.1))
NEAR_SURFACE = Scale("near-surface", (100, 200), (0.25, 0.5), (700, 1100), (2.8, 3.8), (2.2, 2.8))
SEABED = Scale("seabed", (5, 15), (2.0, 8.0), (1650, 1850), (3.0, 4.5), (1.9, 2.4), (0.06, 0.3))


@dataclass(frozen=True)
class Structure:
    """How far the deepest horizon lies below its level. The middle of the survey is at x = 0."""

    kind: str  # "flat", "dip", "anticline" or "fault"
    height: float = 0.0  # m
    width: float = 1.0  # m
    centre: float = 0.0  # m

    def relief(self, x):
        across = (np.asarray(x) - self.centre) / self.width
        if self.kind == "dip":
            # A monocline: a plane of 20 degrees would reach the surface within the line.
            return self.height * np.tanh(across)
        if self.kind == "anticline":
            return -self.height * np.exp(-(across**2) / 2)
        if self.kind == "fault":
            return self.height * (across > 0)
        return np.zeros_like(across)

    def slope(self, x):
        step = 1e-3 * self.width
        if self.kind == "fault":
            return np.zeros_like(x)
        return (self.relief(x + step) - self.relief(x - step)) / (2 * step)


@dataclass(frozen=True)
class Earth:
    """Layers of rock, perhaps under water. Horizon k is the base of layer k, and the last layer goes on below it."""

    water: float  # its depth in metres, or 0
    levels: np.ndarray  # the horizons' depths where there is no relief
    vp: np.ndarray
    vs: np.ndarray
    structure: Structure
    velocities_follow: bool  # if not, the layers of velocity stay flat and only the reflectors bend

    @property
    def growth(self):
        """Each horizon's share of the relief. The first is flat."""
        return (self.levels - self.levels[0]) / (self.levels[-1] - self.levels[0])

    def tops(self, x=0.0):
        """The depths at which the layers of velocity begin."""
        bases = self.levels + self.growth * self.structure.relief(x) if self.velocities_follow else self.levels
        return np.r_[self.water, bases[:-1]]

    def level_times(self):
        """The horizons' vertical P-S times where there is no relief. Water counts at its P velocity both ways."""
        thickness = np.diff(self.levels, prepend=self.water)
        return 2 * self.water / WATER_VELOCITY + np.cumsum(thickness * (1 / self.vp + 1 / self.vs))

    def rms_vs(self, x, t0):
        """The RMS Vs over one-way S time, from the top of the rock to a vertical P-S time. NaN within the water."""
        slowness = 1 / self.vp + 1 / self.vs
        durations = np.diff(self.tops(x)) * slowness[:-1]
        starts = 2 * self.water / WATER_VELOCITY + np.r_[0, np.cumsum(durations)]
        s_times = np.clip(t0 - starts, 0, np.r_[durations, np.inf]) / slowness / self.vs
        return float(np.sqrt(s_times @ self.vs**2 / s_times.sum())) if s_times.any() else np.nan

    def velocity_model(self, places, vs_factors=1.0):
        """As gpuccp takes it, at these x if it changes sideways, and with each layer's Vs multiplied."""

        def column(x):
            depth, vp, vs = self.tops(x), self.vp, self.vs * vs_factors
            if self.water:
                depth, vp, vs = np.r_[0, depth], np.r_[WATER_VELOCITY, vp], np.r_[0, vs]
            return gpuccp.VelocityModel(depth, vp, vs)

        if not self.velocities_follow:
            return column(0.0)
        return gpuccp.VelocityModel.from_places({(float(x), 0.0): column(x) for x in places})


def draw_earth(random, scale, target_time, structure_kind, velocities_follow):
    """An earth whose deepest horizon is at ``target_time`` of vertical P-S time."""
    burial = np.linspace(0, 1, LAYERS)
    compaction = 1 + random.uniform(0.4, 0.9) * burial**0.8
    vp = random.uniform(*scale.top_vp) * compaction * random.normal(1, 0.025, LAYERS)
    top_ratio, deep_ratio = random.uniform(*scale.top_ratio), random.uniform(*scale.deep_ratio)
    ratio = (deep_ratio + (top_ratio - deep_ratio) * np.exp(-3 * burial)) * random.normal(1, 0.025, LAYERS)
    vs = vp / ratio

    shares = random.dirichlet(np.full(LAYERS, 25.0))  # of the rock's thickness: unequal, but none thin
    water_share = random.uniform(*scale.water)
    rock = target_time / (shares @ (1 / vp + 1 / vs) + 2 * water_share / WATER_VELOCITY)
    levels = rock * (water_share + np.cumsum(shares))
    structure = draw_structure(random, structure_kind, rock)
    return Earth(water_share * rock, levels, vp, vs, structure, velocities_follow)


def draw_structure(random, kind, depth):
    """No bend is tight enough to focus rays, so each horizon gives a trace one reflection."""
    centre, side = random.uniform(-0.3, 0.3) * depth, random.choice([-1, 1])
    if kind == "dip":
        slope = np.tan(np.radians(random.uniform(5, 20)))
        return Structure(kind, side * LARGEST_RELIEF * depth, LARGEST_RELIEF * depth / slope, centre)
    if kind == "anticline":  # flanks of 5 to 16 degrees
        return Structure(kind, random.uniform(0.12, 0.28) * depth, random.uniform(0.6, 0.9) * depth, centre)
    if kind == "fault":
        return Structure(kind, side * random.uniform(0.03, 0.1) * depth, centre=centre)
    return Structure(kind)
