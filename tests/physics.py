"""Independent answers for the tests. Nothing here shares code or method with the package."""

import numpy as np
from scipy.signal import hilbert

import gpuccp

LAYERS = gpuccp.VelocityModel([0, 100, 400, 800], [1600, 2200, 2900, 3500], [400, 850, 1400, 1900])
SLOW_LAYER = gpuccp.VelocityModel([0, 150, 350, 520], [2000, 2900, 2100, 3400], [700, 1400, 800, 1900])
UNIFORM = gpuccp.VelocityModel.constant(2750, 1375)
UTM = (512_345.67, 6_123_456.78)


def snell(model, offset, depth):
    """Distance to the conversion point and traveltime, by bisection on the ray parameter."""
    offset, depth = np.broadcast_arrays(np.asarray(offset, float), np.asarray(depth, float))
    dz = np.clip(depth[..., None], model.depth, [*model.depth[1:], np.inf]) - model.depth
    vp, vs = np.where(dz > 0, model.vp, 1), np.where(dz > 0, model.vs, 1)
    low, high = np.zeros(depth.shape), 1 / np.maximum(vp, vs).max(axis=-1)
    for _ in range(50):
        p = (low + high) / 2
        angles = [np.arcsin(p[..., None] * v) for v in (vp, vs)]
        down, up = ((dz * np.tan(angle)).sum(axis=-1) for angle in angles)
        low, high = np.where(down + up < offset, p, low), np.where(down + up < offset, high, p)
    time = (dz / vp / np.cos(angles[0]) + dz / vs / np.cos(angles[1])).sum(axis=-1)
    return down, time + p * (offset - down - up)  # grazing rays never quite meet the offset


def depths(model, t0):
    z = np.append(model.depth, 1e5)
    return np.interp(t0, np.append(0, np.cumsum(np.diff(z) * (1 / model.vp + 1 / model.vs))), z)


def conversion_points(survey, model, times):
    """(traces, times, 2)."""
    vectors = survey.receivers - survey.sources
    offsets = np.hypot(*vectors.T)[:, None]
    distance, _ = snell(model, offsets, depths(model, times))
    return survey.sources[:, None] + (distance / np.maximum(offsets, 1e-30))[..., None] * vectors[:, None]


def bin_coordinates(grid, points):
    """Rows and columns, with bin edges at whole numbers."""
    angle, (x, y) = np.radians(grid.azimuth), np.moveaxis(points - grid.origin, -1, 0)
    along, left = x * np.sin(angle) + y * np.cos(angle), y * np.sin(angle) - x * np.cos(angle)
    return left / grid.bin[1] + 0.5, along / grid.bin[0] + 0.5


def count_points(grid, points):
    rows, columns = (np.floor(values).astype(int) for values in bin_coordinates(grid, points))
    samples = np.broadcast_to(np.arange(points.shape[1]), rows.shape)
    inside = (rows >= 0) & (rows < grid.shape[0]) & (columns >= 0) & (columns < grid.shape[1])
    fold = np.zeros((*grid.shape, points.shape[1]), int)
    np.add.at(fold, (rows[inside], columns[inside], samples[inside]), 1)
    return fold


def ricker(t, frequency=25.0):
    return (1 - 2 * (np.pi * frequency * t) ** 2) * np.exp(-((np.pi * frequency * t) ** 2))


def scattered(traces=60, samples=200, *, size=900.0, seed=0, dt=0.004, delay=0.0, at=(0, 0)):
    """Random positions, and a sinusoid of random phase on each trace."""
    random = np.random.default_rng(seed)
    values = 0.1 + np.sin(0.45 * np.arange(samples) + random.uniform(0, 7, (traces, 1)))
    return gpuccp.Survey(values, *(random.uniform(0, size, (2, traces, 2)) + at), dt=dt, delay=delay)


def ones(sources, receivers, samples=100, **axis):
    return gpuccp.Survey(np.ones((len(sources), samples)), sources, receivers, **{"dt": 0.004} | axis)


def trace_at(image, x, y=0.0):
    return image.data[tuple(np.round(image.grid.locate((x, y))).astype(int))]


def envelope(values):
    return np.abs(hilbert(values))


def peak_time(image, values, near, within=0.06):
    window = np.abs(image.times - near) <= within
    return image.times[window][values[window].argmax()]


def assert_same_image(a, b, moved=2, atol=2e-4):
    """Equal, but for a few samples within rounding of a bin edge or a mute."""
    assert a.data.shape == b.data.shape
    assert np.abs(a.fold - b.fold).sum() <= 2 * moved
    np.testing.assert_allclose(a.data[a.fold == b.fold], b.data[a.fold == b.fold], atol=atol, rtol=0)
