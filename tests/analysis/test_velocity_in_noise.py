"""Picks in noise, at regularly spaced places, and on workers."""

import json
from dataclasses import replace

import numpy as np
import pytest
from exact_rays import Earth, line
from scipy.ndimage import gaussian_filter1d

import gpuccp
from gpuccp import GpuccpError, GpuccpWarning, Layout, Survey, VelocityModel, velocity
from gpuccp.analysis.velocity.inversion import inverted, linearised
from gpuccp.analysis.velocity.trend import Event
from gpuccp.analysis.velocity.vs_change import INTERVALS, Intervals
from gpuccp.earth.model import earth_of
from gpuccp.imaging.places import spaced_places
from gpuccp.survey.geometry.positions import ListedPositions
from gpuccp.synthetic import Reflector, record

pytestmark = pytest.mark.filterwarnings("ignore:.*may be over 4 % out")

EARTH = Earth([0, 450, 900], [2100, 2600, 3100], [850, 1250, 1650])
DEPTHS = np.array([450, 900, 1300])


def noisy_line(scale=1.0, signal=1.0, extra=None):
    """Noise as strong as the events, in their band. A larger ``scale`` is a deeper earth at a lower frequency."""
    earth = replace(EARTH, tops=[scale * top for top in EARTH.tops])
    sources, receivers = line(scale * np.arange(-985, 1000, 30.0), 36, scale * 60)
    offsets, each = np.unique(np.round(np.abs(receivers - sources), 3), return_inverse=True)
    arrivals = [earth.reflection(offsets, scale * depth)[1] for depth in DEPTHS]
    if extra:
        arrivals.append(extra(offsets))
    phase = (np.pi * 22 * (0.004 * np.arange(500) - np.array(arrivals)[..., None] / scale)) ** 2
    data = ((1 - 2 * phase) * np.exp(-phase)).sum(axis=0)[each]
    noise = gaussian_filter1d(np.random.default_rng(1).normal(size=data.shape), 2.5, order=2)
    return earth, Survey(signal * data + noise / noise.std(), sources, receivers, dt=0.004 * scale)


def scaled(earth, factor):
    return replace(earth, vs=[factor * vs for vs in earth.vs]).model


@pytest.mark.parametrize(("scale", "factor"), [(0.4, 0.85), (2.0, 1.15)])
def test_spaced_picks_hold_in_noise(scale, factor):
    earth, survey = noisy_line(scale)
    found = velocity(survey, scaled(earth, factor), spacing=500 * scale)
    t0 = earth.model.time_at(scale * DEPTHS)
    places = sorted({pick.x for pick in found.picks})
    assert len(places) >= 4
    assert [pick.t0 for pick in found.picks] == pytest.approx(np.tile(t0, len(places)), abs=0.01 * scale)
    expected = np.tile(earth.model.rms_velocities(t0)[1], len(places))
    errors = np.abs([pick.vs for pick in found.picks] / expected - 1)
    has_both_sides = np.array([abs(pick.x / scale - 1050) < 600 for pick in found.picks])
    assert errors[has_both_sides].max() < 0.04
    assert errors.max() < 0.1


def test_a_slow_event_is_dropped_and_the_command_says_why(command):
    earth, survey = noisy_line(signal=2, extra=lambda offsets: np.hypot(1.02, offsets / 950))
    survey.write("in.sgy")
    rows = np.column_stack([earth.tops, earth.vp, earth.vs])
    np.savetxt("start.csv", rows, header="depth,vp,vs", delimiter=",", comments="")
    found = json.loads(command("velocity in.sgy --velocity start.csv --at 1000 --json").out)
    assert [pick["t0"] for pick in found["picks"]] == pytest.approx(earth.model.time_at(DEPTHS), abs=0.01)
    assert any(abs(event["t0"] - 1.02) < 0.03 and "too slow" in event["reason"] for event in found["dropped"])
    assert "too slow" in command("velocity in.sgy --velocity start.csv --at 1000").out


def test_noise_alone_gives_no_picks_anywhere():
    earth, survey = noisy_line(signal=0)
    with pytest.warns(GpuccpWarning, match="no picks"):
        assert velocity(survey, earth.model).picks == []


def test_inversion_mends_a_wrong_place_fills_a_silent_one_and_keeps_a_trend():
    """Vs rises by 2 % from each place to the next."""
    start, intervals, times = earth_of(VelocityModel.constant(2500, 900)), Intervals.over(1.5), (0.6, 1.2)
    places = []
    for number in range(9):
        vs = 1000 * 1.02**number * (1.3 if number == 2 else 1)
        events = [Event(t0, np.sqrt(2500 * vs), 0.003, 0.5, 1.0) for t0 in times if number != 5]
        places.append(linearised((100.0 * number, 0), events, start, intervals, np.full(INTERVALS, 0.15)))
    for number, place in enumerate(places):
        found = inverted([place, *(other for other in places if other is not place)], spread=100)
        column = intervals.changed(start, found.changes)
        assert column.rms_velocities(np.array(times))[1] == pytest.approx(1000 * 1.02**number, rel=0.01)
        assert found.is_outlier.any() == (number == 2)


def test_places_follow_a_crooked_line_and_skip_its_gap():
    sources, receivers = line(np.arange(-200, 201, 20.0), 120, 50)
    kept = np.abs(sources - 3000) > 700
    ends = [np.column_stack([x[kept], 150 * np.sin(x[kept] / 900)]) for x in (sources, receivers)]
    x, y = spaced_places(ListedPositions(*ends, "line"), 300, ratio=2).T
    assert y == pytest.approx(150 * np.sin(x / 900), abs=15)
    assert np.abs(x - 3000).min() > 600
    assert np.median(np.diff(np.sort(x))) == pytest.approx(300, rel=0.02)


def test_a_3d_survey_is_picked_on_a_grid():
    shots = np.mgrid[0:901:150, 0:901:150].reshape(2, -1).T
    patch = np.mgrid[-660:661:60, -600:601:150].reshape(2, -1).T
    sources = np.repeat(shots, len(patch), axis=0)
    layout = Layout(sources, sources + np.tile(patch, (len(shots), 1)))
    survey = record(layout, VelocityModel.constant(2500, 1100), [Reflector(450)], samples=220, noise=0.3)
    picks = velocity(survey, VelocityModel.constant(2500, 950), spacing=500).picks
    assert min(np.ptp([(pick.x, pick.y) for pick in picks], axis=0)) > 400
    assert [pick.vs for pick in picks] == pytest.approx([1100] * len(picks), rel=0.04)


@pytest.mark.parametrize(
    ("keywords", "says"),
    [({"spacing": 0}, "spacing"), ({"spacing": 1e-4}, "larger"), ({"spacing": 9, "at": 9}, "both")],
)
def test_bad_spacings_are_refused(keywords, says):
    with pytest.raises(GpuccpError, match=says):
        velocity(noisy_line()[1], EARTH.model, **keywords)


def test_workers_start_once_and_pick_alike(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    from gpuccp.execution.dask import cluster

    starts, start = [], cluster.local_client
    monkeypatch.setattr(cluster, "local_client", lambda workers: starts.append(workers) or start(workers))
    noisy_line()[1].write(tmp_path / "in.sgy")
    here, there = (velocity(tmp_path / "in.sgy", scaled(EARTH, 0.9), at=1000, workers=n) for n in (None, 1))
    assert len(there.history) > 1
    assert starts == [1]
    assert [pick.vs for pick in there.picks] == pytest.approx([pick.vs for pick in here.picks], rel=1e-3)


def test_the_elastic_line_gives_its_three_reflectors(data):
    true = VelocityModel.read(data / "ps/elastic_fault_velocity.csv")
    start = VelocityModel(true.depth, true.vp, 0.85 * true.vs)
    picks = velocity(gpuccp.read(data / "ps/elastic_fault.sgy"), start, at=1000, polarity="inline").picks
    t0 = [0.4375, 0.8075, 1.150]
    assert [pick.t0 for pick in picks] == pytest.approx(t0, abs=0.008)
    assert [pick.vs for pick in picks] == pytest.approx(true.rms_velocities(t0)[1], rel=0.04)
