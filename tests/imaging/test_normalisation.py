"""A flat unit reflector migrates to 1, whatever the coverage."""

import numpy as np
import pytest
from exact_rays import FOUR_LAYERS, Earth, line, traces

import gpuccp
from gpuccp import Layout, Survey, migrate, stack
from gpuccp.compute.budget import Budget
from gpuccp.execution.disk_arrays import DiskArrays

UNIFORM = Earth([0], [2750], [1375])


def flat_reflector(earth, sources, receivers, depth, samples):
    offsets, index = np.unique(
        np.linalg.norm(np.reshape(receivers - sources, (len(sources), -1)), axis=1), return_inverse=True
    )
    return Survey(traces(earth.reflection(offsets, depth)[1], samples)[index], sources, receivers, dt=0.004)


def thinned_line(earth, depth, offsets):
    sources, receivers = line(offsets, shots=80)
    kept = (sources < 2000) | (sources % 100 == 0)
    return flat_reflector(earth, sources[kept], receivers[kept], depth, round(earth.t0(depth) / 0.004) + 150)


def amplitudes(survey, earth, depth, **options):
    """At the reflector, and the share of the stack's full fold there."""
    image = migrate(survey, earth.model, **options)
    at = np.abs(image.times - earth.t0(depth)).argmin()
    fold = stack(survey, earth.model, like=image).fold[..., at]
    return image.data[..., at - 2 : at + 3].max(axis=-1), fold / np.quantile(fold[fold > 0], 0.98), image


@pytest.mark.filterwarnings("ignore:.*empty")
@pytest.mark.parametrize(("earth", "depth"), [(UNIFORM, 733.33), (FOUR_LAYERS, 1000.4)])
@pytest.mark.parametrize("offsets", [np.arange(-1000, 1001, 25.0), np.arange(100, 1201, 25.0)])
def test_a_line_with_shots_missing(earth, depth, offsets):
    survey = thinned_line(earth, depth, offsets)
    found, share, _ = amplitudes(survey, earth, depth, bin=25)
    assert found[share > 1 / 3] == pytest.approx(1, abs=0.15)
    plain, _, _ = amplitudes(survey, earth, depth, bin=25, normalise="none")
    assert plain[share > 1 / 3].max() > 1.8 * plain[share > 1 / 3].min()


@pytest.mark.filterwarnings("ignore:.*empty")
def test_an_area_with_shots_missing():
    lines = {"shot_lines": 14, "shot_line_interval": 100, "receiver_lines": 14, "receiver_line_interval": 100}
    layout = Layout.orthogonal(**lines, shots=28, shot_interval=50, channels=28, receiver_interval=50)
    sources, receivers = layout.sources, layout.receivers
    kept = (np.hypot(*(receivers - sources).T) < 500) & ((sources[:, 0] < 650) | (sources[:, 1] % 100 == 0))
    survey = flat_reflector(UNIFORM, sources[kept], receivers[kept], 550, 200)
    found, share, _ = amplitudes(survey, UNIFORM, 550, bin=100)
    assert found[share > 1 / 3] == pytest.approx(1, abs=0.15)


def test_noise_and_smiles_are_not_lifted_at_the_edges():
    sources, receivers = line(np.arange(-1000, 1001, 25.0), shots=60)
    signal = flat_reflector(UNIFORM, sources, receivers, 733.33, 350)
    noise = Survey(np.random.default_rng(0).standard_normal((len(signal), 350)), sources, receivers, dt=0.004)
    _, share, image = amplitudes(signal, UNIFORM, 733.33, like=gpuccp.Grid((-1500, 0), 25, (1, 240)))
    plain = migrate(signal, UNIFORM.model, like=image, normalise="none").data
    beyond = share == 0
    assert np.abs(image.data[beyond]).max() < 1.1 * np.abs(plain[beyond]).max() / plain[0, 120].max()
    rms = migrate(noise, UNIFORM.model, like=image).data[..., 150:250].std(axis=-1)
    assert rms[beyond].max() < rms[share > 0.8].mean()


def test_dead_and_muted_traces_give_no_coverage(backend):
    sources, receivers = line(np.arange(-500, 501, 50.0), shots=24)
    data = flat_reflector(UNIFORM, sources, receivers, 366.67, 160).load()
    data[0::4] = 0
    data[1::4, :150] = 0
    data[2::8, 7] = np.nan
    survey = Survey(data, sources, receivers, dt=0.004, skip_bad=True)
    image = migrate(survey, UNIFORM.model, like=gpuccp.Grid((580, 0), 20, (1, 2)), backend=backend)
    assert image.data[0, :, 100] == pytest.approx(1, abs=0.15)
    assert image.report.traces_skipped["all zeros"] == len(data) // 4
    assert image.fold.max() <= image.report.traces_used <= len(data) * 5 / 8


def test_windows_and_a_mapped_image_give_the_same(cut_up, monkeypatch):
    survey = thinned_line(UNIFORM, 300, np.arange(-400, 401, 100.0))
    whole = migrate(survey, UNIFORM.model, bin=100)
    cut_up(7)
    monkeypatch.setattr(DiskArrays, "arrays", lambda self, _, arrays=DiskArrays.arrays: arrays(self, Budget(0)))
    np.testing.assert_allclose(migrate(survey, UNIFORM.model, bin=100).data, whole.data, atol=1e-4)
