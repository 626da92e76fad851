"""Images in P-P time and in depth."""

from dataclasses import replace

import numpy as np
import pytest
import segyio
from physics import ricker

import gpuccp
from gpuccp import GpuccpError, Grid, Survey, VelocityModel
from gpuccp.compute.arrays import on_device, to_host
from gpuccp.compute.budget import Budget

LAND = VelocityModel.constant(2400, 800)
RATIO_ALONE = {"binning": "asymptotic", "ratio": 2, "nmo": "none"}


def zero_offset(traces, dt=0.004, delay=0.0):
    places = np.column_stack([100.0 * np.arange(len(traces)), np.zeros(len(traces))])
    return Survey(traces, places, places, dt=dt, delay=delay)


def image_of(traces, dt=0.004, delay=0.0, **keywords):
    grid = Grid((0, 0), 100, (1, len(traces)))
    return gpuccp.stack(zero_offset(np.float32(traces), dt, delay), like=grid, **RATIO_ALONE, **keywords)


def centre(trace, axis):
    return (trace**2 @ axis) / (trace**2).sum()


@pytest.mark.parametrize("delay", [0.0, 0.3])
def test_events_land_in_place_under_a_sloping_seabed_and_changing_shale(delay):
    share = np.linspace(0, 1, 9)
    water, vp, vs = 100 + 200 * share, 2000 + 600 * share, 500 + 500 * share
    ends = {(800.0 * n, 0.0): VelocityModel([0, water[-n]], [1500, vp[-n]], [0, vs[-n]], epsilon=0.1) for n in (0, 1)}
    t_ps = 2 * water / 1500 + (900 - water) * (1 / vp + 1 / vs)
    t_pp = 2 * water / 1500 + (900 - water) * 2 / vp
    times = delay + 0.004 * np.arange(600)
    image = image_of(ricker(times - t_ps[:, None]), delay=delay)

    in_depth = image.to_domain("depth", VelocityModel.from_places(ends))
    in_pp = in_depth.to_domain("pp")
    np.testing.assert_allclose(centre_of_each(in_depth, in_depth.depths), 900, rtol=1e-4)
    np.testing.assert_allclose(centre_of_each(in_pp, in_pp.times), t_pp, rtol=1e-4)
    back = in_pp.to_domain("ps")
    np.testing.assert_allclose(back.data[0], ricker(back.times - t_ps[:, None]), atol=0.01)
    assert in_depth.fold[0, 0, -1] == 0  # the slow end's record does not reach so deep
    assert in_depth.fold[0, -1, -1] == 1


def centre_of_each(image, axis):
    return [centre(trace, axis) for trace in image.data[0]]


def test_many_layers_at_many_places_agree_with_the_blended_column():
    random = np.random.default_rng(0)
    tops = [np.append(0, np.sort(random.uniform(0, 1500, 400))) for _ in range(2)]
    logs = [VelocityModel(top, random.uniform(2000, 3000, 401), random.uniform(700, 1400, 401)) for top in tops]
    model = VelocityModel.from_places({(0, 0): logs[0], (200, 0): logs[1]})
    image = image_of(np.tile(ricker(0.004 * np.arange(400) - 1.2, 40), (3, 1))).to_domain("depth", model)
    assert centre(image.data[0, 1], image.depths) == pytest.approx(model.at(100).depth_at(1.2), rel=0.002)


def test_a_coarse_step_filters_and_does_not_alias():
    times = 0.002 * np.arange(1000)
    tones = np.sin(2 * np.pi * np.array([[15], [35], [70]]) * times)  # 10 m is 1/60 s, which holds up to 30 Hz
    kept, *lost = np.abs(image_of(tones, 0.002).to_domain("depth", LAND, dz=10).data[0, :, 20:-20]).max(axis=1)
    assert kept == pytest.approx(1, abs=0.01)
    assert max(lost) < 0.005


def test_the_default_pp_step_keeps_what_is_squeezed():
    image = image_of([np.sin(2 * np.pi * 90 * 0.004 * np.arange(500))] * 2).to_domain("pp", LAND)
    np.testing.assert_allclose(image.data[0, 0, 30:-30], np.sin(2 * np.pi * 180 * image.times[30:-30]), atol=0.01)


@pytest.mark.parametrize(("flags", "interval", "metres"), [("--dz 2.5", 2500, 1), ("--output-units ft", 5000, 0.3048)])
def test_depth_files(command, flags, interval, metres):
    zero_offset(np.float32([ricker(0.004 * np.arange(300) - 0.8)] * 5), delay=0.2).write("in.sgy")
    command(f"stack in.sgy -o z.sgy --fold f.sgy --vp 2400 --vs 800 --bin 100 --domain depth {flags}")
    with segyio.open("z.sgy") as file:
        assert file.bin[segyio.BinField.Interval] == interval
        assert b"vertical axis: depth" in bytes(file.text[0])
        assert centre(file.trace[2], file.samples) * metres == pytest.approx(600, rel=1e-4)


def test_migration_xarray_and_plots_carry_the_axis():
    survey = zero_offset(np.float32([ricker(0.004 * np.arange(200) - 0.5)] * 5))
    image = gpuccp.migrate(survey, LAND, bin=100, domain="depth", dz=4)
    assert image.to_xarray()["data"].depth[10] == 40
    assert image.plot().axes[0].get_ylabel() == "depth (m)"
    assert "depth slice at 300 m" in image.plot(time=300).get_suptitle()
    with pytest.raises(GpuccpError, match="depths"):
        image.times  # noqa: B018


@pytest.mark.parametrize(
    ("flags", "word"),
    [
        ("--domain depth --dz 40", "32.767"),
        ("--domain depth --dz 5 --output-units ft", "3.048"),
        ("--domain depth --dz 0.001", "larger --dz"),
        ("--dz 5", "--domain depth"),
        ("--domain pp --plot p.png --plot-time 0.7", "no time 0.7"),
    ],
)
def test_refusals_come_before_the_work(refused, monkeypatch, flags, word):
    zero_offset(np.ones((5, 200), np.float32)).write("in.sgy")
    monkeypatch.delattr("gpuccp.imaging.ccp.stack.execute")
    refused(f"stack in.sgy -o z.sgy --vp 2400 --vs 800 --bin 100 {flags}", word)


def test_an_image_that_does_not_fit_is_mapped_and_keeps_its_checkpoint(tmp_path, monkeypatch):
    traces = np.random.default_rng(1).normal(size=(300, 300))
    whole = image_of(traces, model=LAND, domain="pp")
    monkeypatch.setattr(Budget, "whole_array", 0)
    mapped = image_of(traces, model=LAND, domain="pp", checkpoint=tmp_path / "saved")
    assert not mapped.data.flags.writeable
    np.testing.assert_array_equal(mapped.data, whole.data)
    np.testing.assert_array_equal(mapped.fold, whole.fold)
    (tmp_path / "saved").mkdir(exist_ok=True)
    mapped.write(tmp_path / "pp.sgy")
    assert not (tmp_path / "saved").exists()


def test_cupy_in_gives_cupy_out(cupy, monkeypatch):
    def assign(array, key, values):
        np.copyto(vars(array[key])["_values"], values.get())

    def add(array, values):
        assign(array, slice(None), cupy.asarray(array.get() + values.get()))
        return array

    monkeypatch.setattr(cupy.ndarray, "__setitem__", assign, raising=False)
    monkeypatch.setattr(cupy.ndarray, "__iadd__", add, raising=False)
    image = image_of(np.random.default_rng(2).normal(size=(3, 50)), model=LAND, backend="numpy")
    moved = replace(image, data=cupy.asarray(image.data), fold=cupy.asarray(image.fold)).to_domain("pp")
    assert on_device(moved.data)
    np.testing.assert_array_equal(to_host(moved.data), image.to_domain("pp").data)
    np.testing.assert_array_equal(to_host(moved.fold), image.to_domain("pp").fold)
