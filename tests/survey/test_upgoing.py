"""The P-Z sum, on sensors with their own gains and signs under 300 m of water."""

import numpy as np
import pytest
from physics import UNIFORM, assert_same_image, ricker
from segy_files import write_with_segyio

import gpuccp

SHOTS, RECEIVERS = (numbers.ravel() for numbers in np.indices((10, 6)))
SOURCE_X, RECEIVER_X = 10 * SHOTS, 20 * RECEIVERS
GAINS = np.array([1e-3, 2e-3, -1.5e-3, 1e-3, 4e-4, -1e-3])[RECEIVERS, None]
WORDS = {41: -300, 49: 5, 69: 1}


def wave(depth, size):
    """The pressure of one that seems to come from so far above or below, and its vertical motion."""
    path = np.hypot(SOURCE_X - RECEIVER_X, depth)[:, None]
    pressure = size * ricker(0.004 * np.arange(350) - path / 1500)
    return np.array([pressure, pressure * depth / path])


UPGOING = wave(-1100, 0.2)
PRESSURE, VERTICAL = wave(295, 1) + UPGOING + wave(1700, -0.2)  # the direct wave, a reflection, and its ghost


def write(folder, apart):
    if apart:
        write_with_segyio(folder / "p.sgy", PRESSURE, SOURCE_X, RECEIVER_X, words=WORDS | {29: 11})
        reordered = (values[::-1] for values in (GAINS * VERTICAL, SOURCE_X, RECEIVER_X))
        write_with_segyio(folder / "z.sgy", *reordered, words=WORDS | {29: 12})
        return [folder / "z.sgy", folder / "p.sgy"]
    both = np.stack([PRESSURE, GAINS * VERTICAL], axis=1).reshape(120, -1)
    words = WORDS | {29: np.tile([11, 12], 60)}
    write_with_segyio(folder / "pz.sgy", both, SOURCE_X.repeat(2), RECEIVER_X.repeat(2), words=words)
    return [folder / "pz.sgy"]


@pytest.mark.parametrize("apart", [False, True])
def test_the_ghost_goes_and_the_reflection_stays(command, tmp_path, apart):
    command(["condition", *write(tmp_path, apart), "--component", "upgoing", "-o", "up.sgy"])
    gathers = gpuccp.read("up.sgy").ensembles("source")
    summed = np.concatenate([gather.load() for gather in gathers])
    assert np.abs(summed - UPGOING[0])[:, 100:].max() < 0.02 * 0.2
    assert np.abs(summed[:, :100]).max() < 0.04


def test_every_back_end_gives_the_same_stack(backend, tmp_path):
    survey = gpuccp.read(write(tmp_path, apart=True), component="upgoing", elevations="headers")
    sea = gpuccp.VelocityModel([0, 300], [1500, UNIFORM.vp[0]], [0, UNIFORM.vs[0]])
    assert_same_image(*(gpuccp.stack(survey, sea, wave="pp", backend=name) for name in (backend, "numpy")))


def summed(folder, pressure, vertical, **reading):
    for name, code, data in (("p.sgy", 11, pressure), ("z.sgy", 12, GAINS * vertical)):
        write_with_segyio(folder / name, data, SOURCE_X, RECEIVER_X, words=WORDS | {29: code})
    return gpuccp.read([folder / "p.sgy", folder / "z.sgy"], component="upgoing", **reading).load()[: len(pressure)]


def test_swell_and_a_wild_trace_do_not_spoil_the_scalars(tmp_path):
    phases = np.random.default_rng(0).uniform(0, 7, (60, 1))
    swell, vertical = 0.1 + 0.2 * np.sin(2 * np.pi * 0.004 * np.arange(350) + phases), VERTICAL.copy()
    wild = np.flatnonzero(SOURCE_X == RECEIVER_X)[2]
    vertical[wild, 50] += 300
    left = summed(tmp_path, PRESSURE + swell, vertical) - UPGOING[0] - swell / 2
    assert np.abs(np.delete(left, wild, axis=0)).max() < 0.04


def test_a_silent_sensor_gives_a_silent_sum(tmp_path):
    is_live = np.arange(60) % 5 > 0
    np.testing.assert_array_equal(summed(tmp_path, PRESSURE, VERTICAL * is_live[:, None]).any(axis=1), is_live)


def test_components_that_start_at_different_times_are_refused(refused, tmp_path):
    write(tmp_path, apart=True)
    write_with_segyio(tmp_path / "z.sgy", VERTICAL, SOURCE_X, RECEIVER_X, words=WORDS | {29: 12, 109: 4})
    refused("condition p.sgy z.sgy --component upgoing -o up.sgy", "z.sgy", "start at other times")


def test_components_that_do_not_pair_are_refused(refused, tmp_path):
    write(tmp_path, apart=True)
    write_with_segyio(tmp_path / "z.sgy", VERTICAL, SOURCE_X, RECEIVER_X + 7, words=WORDS | {29: 12})
    refused("condition p.sgy z.sgy --component upgoing -o up.sgy", "p.sgy", "do not pair")
