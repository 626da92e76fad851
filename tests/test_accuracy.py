"""The quick part of `make accuracy`: that its surveys are true to physics, and each estimator on one of them."""

import dataclasses
import json

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import gpuccp
from bench.accuracy import advice, process, statics, tables, velocity
from bench.accuracy.__main__ import main
from bench.accuracy.measurements import Check, Error
from bench.accuracy.rays import trace_reflections
from bench.accuracy.surveys import make_survey

# Small surveys among the tuning seeds.
FLAT_LAND_LINE = 0
DIPPING_SEABED_LINE = 8
DENSE_ANTICLINE = 9


@pytest.fixture(autouse=True)
def without_third_party_data(monkeypatch, tmp_path):
    """So that every machine makes the same surveys."""
    monkeypatch.setenv("GPUCCP_TEST_DATA", str(tmp_path / "absent"))


def wide_spacing(case):
    """About four places along the line, to save time."""
    return 30 * case.spread.interval


def findings(measurements):
    """The median of each error, and the share of each check that is true."""
    medians = {row.quantity: row.median for row in tables.summarize_errors(measurements)}
    return medians | {row.statement: row.true / row.count for row in tables.summarize_checks(measurements)}


@pytest.mark.parametrize("velocities_follow", [False, True])
def test_rays_take_the_least_time_under_an_anticline_of_uniform_rock(velocities_follow):
    case, vp, vs = make_survey(DENSE_ANTICLINE), 2400.0, 1000.0
    uniform = np.ones_like(case.earth.vp)
    earth = dataclasses.replace(case.earth, vp=vp * uniform, vs=vs * uniform, velocities_follow=velocities_follow)
    (reflections,) = trace_reflections(earth, case.spread)

    def time(x, source, receiver):
        z = earth.levels[-1] + earth.structure.relief(x)
        return np.hypot(x - source, z) / vp + np.hypot(x - receiver, z) / vs

    for trace in range(0, len(case.spread.offsets), 97):
        ends = case.survey.sources[trace, 0], case.survey.receivers[trace, 0]
        least = minimize_scalar(time, ends, args=ends).fun
        assert reflections.times[-1, trace] == pytest.approx(least, abs=0.01 / case.frequency)


def test_the_true_rms_vs_counts_from_the_seabed():
    case = make_survey(DIPPING_SEABED_LINE)
    earth = case.earth
    s_times = np.diff(earth.levels, prepend=earth.water) / earth.vs
    times = earth.level_times()
    assert case.rms_vs(0, 0, times[0]) == pytest.approx(earth.vs[0])
    assert case.rms_vs(0, 0, times[-1]) == pytest.approx(np.sqrt(np.average(earth.vs**2, weights=s_times)))


def test_a_survey_depends_only_on_its_seed():
    plain, spoiled = make_survey(DENSE_ANTICLINE, statics=False), make_survey(DENSE_ANTICLINE, raw=True)
    assert np.array_equal(plain.clean_traces, spoiled.clean_traces)
    assert "heavy-tailed" in plain.description


def test_the_clean_survey_stacks_at_its_reflectors_times():
    case = make_survey(FLAT_LAND_LINE)
    image = gpuccp.stack(case.clean, case.model, threads=1)
    power = np.sum(image.data**2, axis=(0, 1))
    for time in case.reflectivity.times:
        near = np.abs(image.times - time) < 1.5 / case.frequency
        assert np.average(image.times[near], weights=power[near]) == pytest.approx(time, abs=0.1 / case.frequency)


def test_statics_are_found_and_not_invented(tmp_path):
    found = findings(statics.measure(DIPPING_SEABED_LINE, tmp_path))
    # Gaussian errors of an eighth of a period cost the stack 27 % of its amplitude, and a sixteenth 7 %.
    assert found["receiver statics, RMS (periods)"] < 1 / 8
    assert found["source statics, RMS (periods)"] < 1 / 16
    assert [statement for statement, share in found.items() if "invented" in statement and share] == []


def test_vs_is_picked_within_four_percent():
    case = make_survey(DIPPING_SEABED_LINE, statics=False)
    found = findings(velocity.with_reflections(case, wide_spacing(case)))
    # A start that is left as it is would be 5 to 15 % out.
    assert found["RMS Vs, the median pick of a place (%)"] < 4
    assert found["a place's picks are all within 4 %, or a warning names it"] >= 0.75
    assert found["a place that was tried gets picks"] >= 0.75


def test_nothing_is_picked_in_noise():
    case = make_survey(FLAT_LAND_LINE)
    found = findings(velocity.with_noise_alone(case, wide_spacing(case)))
    assert not found["picks invented in noise"]


def test_advice_cuts_the_ground_roll_and_keeps_the_reflections():
    found = findings(advice.on_raw_records(make_survey(FLAT_LAND_LINE, raw=True)))
    assert found["first arrivals found"]
    assert found["ground roll found"]
    assert found["polarity right, on raw records"]
    assert found["the band-pass passes the reflections' peak, on raw records"]
    assert found["the band-pass cuts the ground roll's peak"]
    assert found["the mute keeps 90 % of the reflections' energy, on raw records"]


def test_advice_invents_nothing():
    found = findings(advice.on_processed_records(make_survey(DIPPING_SEABED_LINE)))
    assert not found["first arrivals invented, on processed records"]
    assert not found["ground roll invented, on processed records"]
    assert found["the band-pass passes the reflections' peak, on processed records"]


def test_loud_receivers_are_not_called_bad():
    found = findings(advice.on_raw_records(make_survey(DIPPING_SEABED_LINE, raw=True)))
    assert not found["loud receivers called bad"]
    assert not found["ordinary stations called bad"]


def test_process_mends_statics_and_a_wrong_vs(tmp_path):
    case = make_survey(FLAT_LAND_LINE)
    keywords = {"spacing": wide_spacing(case), "rounds": 1}
    found = findings(process.against_plain_imaging(case, case.start, "both", tmp_path, **keywords))
    assert found["better than with no statics and no picks: both"]
    # Statics of a period leave next to no image, and the AGC raises the noise between these few reflectors.
    assert 1 - found["1 - correlation"] > 0.5


def test_an_image_is_scored_after_one_bulk_shift():
    reference = make_survey(FLAT_LAND_LINE).clean_traces[:50]
    late = np.roll(reference, 5, axis=1)
    assert process.best_correlation(late, reference, 1.0, 0.0, 6.0) == pytest.approx(1, abs=1e-3)
    assert process.best_correlation(late, reference, 1.0, 5.0, 0.5) == pytest.approx(1, abs=1e-3)
    assert process.best_correlation(late, reference, 1.0, 0.0, 0.5) < 0.5


def test_the_table_counts_sizes_sigmas_and_checks():
    errors = [Error("time (ms)", -value, sigma=5.0, warned=value == 20) for value in range(1, 21)]
    text = tables.markdown("trial", [*errors, Check("invented", True), Check("invented", False)])
    assert "| time (ms) | 20 | 10 | 19 | 10 of 20 (50 %) | 1 |" in text
    assert "| invented | 1 of 2 (50 %) |" in text


def test_a_crash_is_reported_and_fails_the_run(monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(statics, "measure", lambda seed, folder: [Error("reciprocal", 1 / seed)])
    path = tmp_path / "trials.json"
    assert main(["--only", "statics", "--seeds", "0,1", "--jobs", "1", "--json", str(path)]) == 1
    printed = capsys.readouterr()
    assert "ZeroDivisionError" in printed.err
    assert "| reciprocal | 1 |" in printed.out
    assert [bool(trial["crash"]) for trial in json.loads(path.read_text())["trials"]] == [True, False]
