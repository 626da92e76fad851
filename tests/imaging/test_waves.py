"""P-P and S-P images, of events whose times come from Snell's law."""

import numpy as np
import pytest
from physics import peak_time, ricker, trace_at
from segy_files import write_with_segyio

import gpuccp
from gpuccp import GpuccpError, Survey, VelocityModel

SEA = VelocityModel([0, 300], [1500, 2400], [0, 900])
LAND = VelocityModel.constant(2400, 1000)
SHOTS, RECEIVERS = (25.0 * numbers.ravel() for numbers in np.indices((48, 48)))
REFLECTOR = 900.0
T_PP = 2 * (300 / 1500 + 600 / 2400)


def recorded(legs, **elevations):
    """``legs`` are the (thickness, velocity) of each part of the ray."""
    thickness, velocity = np.transpose(legs)
    sines = np.outer(np.linspace(0, 0.97 / velocity.max(), 4000), velocity)
    cosines = np.sqrt(1 - sines**2)
    times = np.interp(np.abs(SHOTS - RECEIVERS), (sines / cosines) @ thickness, (1 / cosines) @ (thickness / velocity))
    elevations = {name: np.full(len(SHOTS), value) for name, value in elevations.items()}
    return Survey(ricker(0.004 * np.arange(450) - times[:, None], 20), SHOTS, RECEIVERS, dt=0.004, **elevations)


def at_sea(receiver_depth):
    legs = [(300 - 8, 1500), (600, 2400), (600, 2400), (300 - receiver_depth, 1500)]
    return recorded(legs, source_elevations=-8.0, receiver_elevations=-receiver_depth)


def event(image, near):
    """Its time and its amplitude, in the middle of the line."""
    trace = trace_at(image, 587.5)
    return peak_time(image, trace, near), trace.max()


@pytest.mark.parametrize("imaging", [gpuccp.stack, gpuccp.migrate])
@pytest.mark.parametrize("receiver_depth", [300.0, 10.0])
def test_p_p_keeps_the_water_and_the_datum_for_nodes_and_streamers(imaging, receiver_depth):
    image = imaging(at_sea(receiver_depth), SEA, wave="pp")
    assert (image.domain, image.notes["datum"]) == ("pp", "elevation 0 m")
    time, amplitude = event(image, T_PP)
    assert time == pytest.approx(T_PP, abs=0.002)
    assert amplitude > 0.85


def test_a_p_p_image_goes_to_depth_and_to_p_s_time_through_the_true_earth():
    image = gpuccp.stack(at_sea(300.0), SEA, wave="pp", domain="depth", dz=2)
    assert image.depths[trace_at(image, 587.5).argmax()] == pytest.approx(REFLECTOR, abs=2)
    t_ps = 2 * 300 / 1500 + 600 / 2400 + 600 / 900
    assert event(gpuccp.stack(at_sea(300.0), SEA, wave="pp", domain="ps"), t_ps)[0] == pytest.approx(t_ps, abs=0.003)


@pytest.mark.parametrize("table", ["depth,vp\n0,1500\n300,2400\n", "twt,vp_interval\n0,1500\n0.4,2400\n"])
def test_p_p_needs_no_vs_and_takes_the_seabed_from_the_headers(command, refused, tmp_path, table):
    at_sea(300.0).write("nodes.sgy")
    (tmp_path / "vp.csv").write_text(table)
    printed = command("stack nodes.sgy --velocity vp.csv --wave pp -o pp.sgy")
    assert "P-P time" in printed.out
    assert "warning" not in printed.err
    assert event(gpuccp.stack("nodes.sgy", "vp.csv", wave="pp"), T_PP)[0] == pytest.approx(T_PP, abs=0.002)
    refused("stack nodes.sgy --velocity vp.csv -o ps.sgy", "vp.csv", "It needs")
    refused("stack nodes.sgy --velocity vp.csv --wave pp --domain ps -o ps.sgy", "P-S time needs Vs")


def test_register_refuses_images_whose_datums_differ(command, refused, tmp_path):
    at_sea(300.0).write("nodes.sgy")
    (tmp_path / "sea.csv").write_text("depth,vp,vs\n0,1500,0\n300,2400,900\n")
    command("stack nodes.sgy --velocity sea.csv -o ps.sgy")
    command("stack nodes.sgy --vp 2000 --vs 2000 --elevations headers -o pp.sgy --like ps.sgy")
    refused("register ps.sgy pp.sgy --velocity sea.csv -o tied.sgy", "datums differ", "0 and -8 m")


def test_a_horizontal_component_with_p_p_velocities_is_warned_of(command):
    write_with_segyio("radial.sgy", np.ones((4, 200)), 0, [10, 20, 30, 40], words={29: 17})
    assert "records mostly S waves" in command("stack radial.sgy --vp 2000 --vs 2000 -o out.sgy").err


@pytest.mark.parametrize("imaging", [gpuccp.stack, gpuccp.migrate])
def test_s_p_is_p_s_with_sources_and_receivers_swapped(imaging):
    one_way = recorded([(REFLECTOR, 1000), (REFLECTOR, 2400)])[RECEIVERS > SHOTS]
    swapped = Survey(one_way.load(), one_way.receivers, one_way.sources, dt=0.004)
    image = imaging(one_way, LAND, wave="sp")
    np.testing.assert_allclose(image.data, imaging(swapped, LAND, like=image).data, atol=0.02)
    assert event(image, 1.275)[0] == pytest.approx(REFLECTOR / 1000 + REFLECTOR / 2400, abs=0.002)


@pytest.mark.parametrize(
    ("wave", "legs", "start", "expected"),
    [("pp", (2400, 2400), (2600, 1000), (2400, 2400)), ("sp", (1000, 2400), (2400, 1100), (2400, 1000))],
)
def test_velocity_analysis_finds_vp_from_p_p_and_vs_from_s_p(wave, legs, start, expected):
    survey = recorded([(REFLECTOR, velocity) for velocity in legs])
    (pick,) = gpuccp.velocity(survey, VelocityModel.constant(*start), wave=wave, at=[587.5]).picks
    assert (pick.vp, pick.vs) == pytest.approx(expected, rel=0.02)


def test_p_p_statics_are_found():
    survey, delays = recorded([(REFLECTOR, 2400)] * 2), np.random.default_rng(0).integers(-3, 4, 48)
    late = [np.roll(trace, delays[round(x / 25)]) for trace, x in zip(survey.load(), RECEIVERS, strict=True)]
    found = gpuccp.statics(Survey(np.array(late), SHOTS, RECEIVERS, dt=0.004), LAND, wave="pp")
    assert np.diff(found.receivers.residuals + 0.004 * delays).std() < 0.001


def test_p_p_fold_and_tiles_are_those_of_midpoints():
    layout = gpuccp.Layout(SHOTS, RECEIVERS)
    np.testing.assert_array_equal(gpuccp.fold(layout, wave="pp").fold, gpuccp.fold(layout, binning="midpoint").fold)
    ratios = [gpuccp.tiles(layout, LAND, wave=wave).ratio for wave in ("ps", "pp", "sp")]
    assert ratios == pytest.approx([2.4, 1, 1 / 2.4])
    with pytest.raises(GpuccpError, match="whatever Vp/Vs is"):
        gpuccp.vpvs(at_sea(300.0), SEA, wave="pp")


def test_design_takes_no_wave_that_it_would_ignore(refused):
    refused("design --receiver-interval 30 --shot-interval 120 --channels 80 --ratio 2 --wave pp", "--wave", status=2)


def test_process_images_p_p_and_its_flags_repeat_the_stack(command):
    at_sea(300.0).write("nodes.sgy")
    command("process nodes.sgy --vp 2000 --wave pp --resample 0.008 --no-picks --no-statics -o result")
    command("stack nodes.sgy @result/flags.txt -o again.sgy")
    first, again = (np.fromfile(name, ">f4", offset=3600) for name in ("result/stack.sgy", "again.sgy"))
    np.testing.assert_array_equal(first, again)


def test_the_abrupt_end_of_a_record_does_not_migrate_into_smiles():
    """One shot has an event that is cut off at its peak, or else whole."""
    times = 0.004 * np.arange(250)
    reflection = ricker(times - np.hypot(0.4, (SHOTS - RECEIVERS) / 2400)[:, None], 20)

    def image(data):
        return gpuccp.migrate(Survey(data, SHOTS, RECEIVERS, dt=0.004), LAND, wave="pp", normalise="none").data

    cut, whole = (image(reflection + ricker(times - at, 20) * (SHOTS == 600)[:, None]) for at in (0.996, 0.756))
    assert np.abs(cut - image(reflection)).max() < 0.2 * np.abs(whole - image(reflection)).max()
