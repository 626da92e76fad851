"""Three raw 2-D lines from Deepwave, an elastic finite-difference program that shares nothing with gpuccp.

They hold what rays leave out: ground roll, head waves, multiples, diffractions and P-P energy on the horizontal.
`python -m bench.accuracy.full_wave_lines` models those that are not yet cached, in about a minute each.
"""

import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

CACHE = Path(__file__).parent / "lines"

CELL = 5.0  # m: over three to the shortest shear wavelength, which a fourth-order scheme needs
LENGTH, DEPTH = 2400.0, 1000.0  # m
FREQUENCY = 13.0  # Hz, at the peak of the Ricker wavelet
DT, SAMPLES = 0.004, 425
RECEIVER_INTERVAL, SHOT_INTERVAL, LONGEST_OFFSET = 20.0, 60.0, 900.0  # m
SOURCE_DEPTH = 10.0  # m
ABSORBING_CELLS = 20

WATER = (1500.0, 0.0, 1000.0)  # Vp, Vs and density
WEATHERED = (1300.0, 560.0, 1800.0)
BED_THICKNESS = (10.0, 45.0)  # m: well under a wavelength, so that reflections overlap
BED_CONTRAST = 0.06  # the standard deviation of a bed's Vs about the trend, as a share


class Line(NamedTuple):
    name: str
    water: float = 0.0  # its depth, m
    weathering: float = 0.0  # its thickness, m
    anticline: float = 0.0  # its height, m
    dip: float = 0.0  # degrees
    throw: float = 0.0  # of a normal fault, m
    receiver_statics: float = 0.0  # RMS, s. They are added afterwards, as time shifts.

    @property
    def path(self) -> Path:
        return CACHE / f"{self.name.replace(' ', '_')}.npz"


LINES = (
    Line("land anticline", weathering=15.0, anticline=70.0, receiver_statics=0.016),
    Line("seabed over dipping beds", water=100.0, dip=5.0),
    Line("faulted land", throw=50.0, receiver_statics=0.010),
)


class Earth(NamedTuple):
    """Each of shape (depths, places), in cells from the surface and from x = 0."""

    vp: np.ndarray
    vs: np.ndarray
    density: np.ndarray


def uplift(line: Line, x: np.ndarray, z: np.ndarray) -> np.ndarray:
    """How far the beds lie above where they were laid down, in metres."""
    from_middle = x - LENGTH / 2
    fold = line.anticline * np.exp(-((from_middle / 450) ** 2))
    tilt = from_middle * np.tan(np.radians(line.dip))
    is_downthrown = from_middle > (z - DEPTH / 2) / np.tan(np.radians(65))
    growth = np.clip((z - line.water) / 250, 0, 1)  # structure dies out upward, so the near surface adds no statics
    return growth * (fold + tilt - line.throw * is_downthrown)


def earth_of(line: Line, *, with_beds: bool = True) -> Earth:
    """Thin beds about a compaction trend, or the trend alone."""
    rng = np.random.default_rng(LINES.index(line))
    fine = 5  # depths in a cell: their mean keeps a dipping bed from being a staircase that diffracts
    z = (np.arange(fine * round(DEPTH / CELL))[:, None] - fine // 2) * CELL / fine
    x = np.arange(0, LENGTH + CELL, CELL)
    burial = z - line.water + uplift(line, x, z)

    vp, vs = 1850 + 1.15 * burial, 680 + 0.95 * burial
    density = 310 * vp**0.25  # Gardner's rule
    if with_beds:
        bases = np.cumsum(rng.uniform(*BED_THICKNESS, 100))
        bed = np.searchsorted(bases, burial)
        shared, own = BED_CONTRAST * rng.standard_normal((2, len(bases)))
        vs = vs * (1 + shared[bed])
        vp = vp * (1 + 0.5 * shared[bed] + 0.3 * own[bed])
        density = density * (1 + 0.3 * shared[bed])

    cells = np.array([values.reshape(-1, fine, len(x)).mean(axis=1) for values in (vp, vs, density)])
    cells[:, : round(line.water / CELL)] = np.reshape(WATER, (3, 1, 1))
    cells[:, : round(line.weathering / CELL)] = np.reshape(WEATHERED, (3, 1, 1))
    return Earth(*cells)


def model_shot(line: Line, earth: Earth, source: float, receivers: np.ndarray) -> np.ndarray:
    """The inline particle velocity from an explosion under a free surface, with time 0 at the wavelet's peak."""
    import deepwave
    import torch

    # Only the earth under the spread is modelled. A row of vacuum above it makes the free surface.
    margin = 10  # cells
    first = max(round(receivers[0] / CELL) - margin, 0)
    last = round(receivers[-1] / CELL) + margin
    grids = [torch.tensor(np.pad(values[:, first:last], ((1, 0), (0, 0))), dtype=torch.float32) for values in earth]

    def cells(depth: float, places: np.ndarray) -> "torch.Tensor":
        return torch.tensor([[[1 + round(depth / CELL), round(x / CELL) - first] for x in places]])

    lead = round(1.5 / FREQUENCY / DT)  # samples before the peak
    warnings.filterwarnings("ignore", ".*exceeds the stable internal time step")  # Deepwave then takes shorter ones
    result = deepwave.elastic(
        *deepwave.vpvsrho_to_lambmubuoyancy(*grids),
        grid_spacing=CELL,
        dt=DT,
        source_amplitudes_pressure_rate=deepwave.wavelets.ricker(FREQUENCY, lead + SAMPLES, DT, lead * DT)[None, None],
        source_locations_pressure_rate=cells(SOURCE_DEPTH, np.array([source])),
        receiver_locations_x=cells(line.water, receivers),
        pml_width=[0, ABSORBING_CELLS, ABSORBING_CELLS, ABSORBING_CELLS],
        boundary=["rigid", "pml", "pml", "pml"],  # the top lies beyond the vacuum, and no wave reaches it
        pml_freq=FREQUENCY,
    )
    return result.receiver_amplitudes_x[0, :, lead:].numpy()


def model_line(line: Line) -> None:
    """Shoot a split spread along the line, and cache the traces with each one's source and receiver x."""
    earth = earth_of(line)
    stations = np.arange(RECEIVER_INTERVAL, LENGTH, RECEIVER_INTERVAL)
    traces, sources, receivers = [], [], []
    for source in np.arange(SHOT_INTERVAL + RECEIVER_INTERVAL / 2, LENGTH - SHOT_INTERVAL / 2, SHOT_INTERVAL):
        spread = stations[np.abs(stations - source) <= LONGEST_OFFSET]
        traces.append(model_shot(line, earth, source, spread))
        sources.append(np.full(len(spread), source))
        receivers.append(spread)

    CACHE.mkdir(exist_ok=True)
    draft = line.path.with_suffix(".draft.npz")  # so that an interrupted run leaves no half of a line
    np.savez(draft, traces=np.vstack(traces), sources=np.concatenate(sources), receivers=np.concatenate(receivers))
    draft.replace(line.path)


if __name__ == "__main__":
    for each in LINES:
        if not each.path.exists():
            print(f"Modelling the line '{each.name}'.", flush=True)
            model_line(each)
