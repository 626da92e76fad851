"""What each release offered is still offered, and what it stored can still be used.

The releases are the folders of ``released``, beside the third-party data.
"""

import argparse
import inspect
import json
import os
import shutil
import warnings
import zlib
from functools import reduce

import numpy as np
import pytest
import segyio

import gpuccp

JOB = "--vp 3000 --vs 1500 --bin 80"
INPUTS = ("a.sgy", "b.sgy", "c.sgy")
INPUT_TIME = 1700000000
ROUNDING = 1e-5  # of the largest sample: other processors add in another order
MARKED_BIN = 30  # in the middle of the line
IMAGES = ["stack.sgy", "migrate.sgy", "gathers.sgy", "depth.sgy", "process.sgy"]
TABLES = ["picks.csv", "process_picks.csv", "statics.csv", "sensors.csv", "split.csv", "tied_velocity.csv"]
CHECKPOINTS = ["stack.checkpoint", "migrate.checkpoint", "process.checkpoint"]

Parameter = inspect.Parameter
each_image = pytest.mark.parametrize("job", ["stack", "migrate"])


@pytest.fixture(scope="session")
def releases(data):
    found = sorted(path for path in (data.parent / "released").glob("*") if path.is_dir())
    if not found:
        pytest.skip("no releases found beside GPUCCP_TEST_DATA")
    return found


@pytest.fixture
def inputs(data, tmp_path):
    """The files that the stored jobs were reading, in the folder where commands run."""
    for name in INPUTS:
        shutil.copyfile(data / "ps" / "dip.sgy", tmp_path / name)
        os.utime(tmp_path / name, (INPUT_TIME, INPUT_TIME))
    return " ".join(INPUTS)


@pytest.fixture
def land_line(data, tmp_path):
    """Likewise, for the stored job of ``process``."""
    for original, name in (("raw_land.sgy", "land.sgy"), ("raw_land_velocity.csv", "land.csv")):
        shutil.copyfile(data / "ps" / original, tmp_path / name)
        os.utime(tmp_path / name, (INPUT_TIME, INPUT_TIME))


def interface(release):
    return json.loads((release / "interface.json").read_text())


def storing(name, releases):
    found = [release for release in releases if (release / name).exists()]
    assert found, f"no release stored {name}"
    return found


def rows_of(table):
    """By NumPy's reader, not ours."""
    lines = [line for line in table.read_text().splitlines() if not line.startswith("#")]
    rows = np.genfromtxt(lines, delimiter=",", names=True, ndmin=1, dtype=None, encoding="utf-8")
    assert len(rows) > 0
    return rows


def samples(path):
    with segyio.open(path, ignore_geometry=True) as file:
        return file.trace.raw[:]


def bins(path):
    """The numbers and place of each trace's bin."""
    field = segyio.TraceField
    words = (field.INLINE_3D, field.CROSSLINE_3D, field.CDP_X, field.CDP_Y, field.SourceGroupScalar)
    with segyio.open(path, ignore_geometry=True) as file:
        return [file.attributes(word)[:].tolist() for word in words]


def broken_promises(function, released):
    """The ways in which a call that was right for the released arguments could now go wrong."""
    now = inspect.signature(function).parameters
    old_names = [name for name, _, _ in released]
    for name, kind, default in released:
        if name not in now:
            yield f"{name} is gone"
            continue
        if now[name].kind.name != kind:
            yield f"{name} was {kind}, and is {now[name].kind.name}"
        if default is not None and repr(now[name].default) != default:
            yield f"{name} defaulted to {default}, and now to {now[name].default!r}"

    positional = [name for name, kind, _ in released if kind.startswith("POSITIONAL")]
    if list(now)[: len(positional)] != positional or [name for name in now if name in old_names] != old_names:
        yield f"the order was {old_names}, and is {list(now)}"

    for name, parameter in now.items():
        gathers_the_rest = parameter.kind in (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)
        if name not in old_names and parameter.default is Parameter.empty and not gathers_the_rest:
            yield f"{name} is new, and has no default"


@pytest.mark.parametrize(
    ("function", "problems"),
    [
        (lambda a, b=1, *, c=2: None, 0),
        (lambda a, b=1, new=0, *, newer=0, c=2: None, 0),
        (lambda a, b=1, *, c=3: None, 1),
        (lambda a, b=1, *, c: None, 1),
        (lambda a, *, b=1, c=2: None, 1),
        (lambda a, new=0, b=1, *, c=2: None, 1),
        (lambda a, b=1, *, c=2, new: None, 1),
        (lambda a, b=1: None, 2),
    ],
)
def test_only_new_optional_arguments_keep_the_promise(function, problems):
    released = [["a", "POSITIONAL_OR_KEYWORD", None], ["b", "POSITIONAL_OR_KEYWORD", "1"], ["c", "KEYWORD_ONLY", "2"]]
    assert len(list(broken_promises(function, released))) == problems


def test_python_names_and_arguments_are_kept(releases):
    problems = []
    for release in releases:
        for name, arguments in interface(release)["python"].items():
            try:
                member = reduce(getattr, name.split("."), gpuccp)
            except AttributeError:
                problems.append(f"{release.name}: {name} is gone")
                continue
            if arguments is not None:
                problems += [f"{release.name}: {name}: {problem}" for problem in broken_promises(member, arguments)]
    assert problems == []


class ParserBuilt(BaseException):
    """Stops a command as it is about to parse, and carries its parser."""


@pytest.fixture
def parser_of(command, monkeypatch):
    """The parser that a command reads its flags with."""

    def stop(parser, *_, **__):
        raise ParserBuilt(parser)

    def build(name):
        with monkeypatch.context() as patch:
            patch.setattr(argparse.ArgumentParser, "parse_known_args", stop)
            patch.setattr(argparse.ArgumentParser, "parse_known_intermixed_args", stop)
            with pytest.raises(ParserBuilt) as built:
                command([name, "line.sgy"])
        return built.value.args[0]

    return build


def test_flags_are_kept(releases, parser_of, command):
    missing = []
    for release in releases:
        for name, flags in interface(release)["flags"].items():
            known = {flag for action in parser_of(name)._actions for flag in action.option_strings}
            known.add("--help")  # which is tried instead, as it may be answered before any parsing
            assert f"gpuccp {name}" in command([name, "--help"]).out
            missing += [f"{release.name}: {name} {flag}" for flag in flags if flag not in known]
    assert missing == []


@pytest.mark.parametrize("name", ["picks.csv", "process_picks.csv"])
def test_picks_open_as_a_velocity_model(releases, name):
    for release in storing(name, releases):
        model = gpuccp.VelocityModel.read(release / name)
        picks = rows_of(release / name)
        for pick in picks:
            found = model.at(pick["x"], pick["y"]).rms_velocities(pick["t0"])
            assert found == pytest.approx((pick["vp"], pick["vs"]), rel=1e-9), release.name


@pytest.mark.parametrize("name", IMAGES)
def test_outputs_open_with_their_samples(releases, name):
    for release in storing(name, releases):
        survey = gpuccp.read(release / name)
        stored = samples(release / name)
        assert stored.any()
        np.testing.assert_array_equal(survey.load(), stored, err_msg=release.name)
        with segyio.open(release / name, ignore_geometry=True) as file:
            assert survey.dt == pytest.approx(segyio.tools.dt(file) / 1e6)


@each_image
def test_images_lend_their_grid(releases, data, command, job):
    for release in releases:
        image = release / f"{job}.sgy"
        output = f"{release.name}.sgy"
        command(["stack", data / "ps" / "dip.sgy", "--vp", 3000, "--vs", 1500, "--like", image, "-o", output])
        assert bins(output) == bins(image), release.name
        assert samples(output).any()


def copy_checkpoint(release, job, parent):
    """File by file, because the stored ones are read-only."""
    folder = parent / f"{release.name}.checkpoint"
    folder.mkdir()
    for path in (release / f"{job}.checkpoint").iterdir():
        shutil.copyfile(path, folder / path.name)
    return folder


def mark_sums(checkpoint):
    """Add a wave, far stronger than the data, to what one bin has summed so far."""
    with np.load(checkpoint / "state.npz") as file:
        arrays = dict(file)
    sums = arrays["sums0"]
    wave = np.sin(0.3 * np.arange(sums.shape[-1]))
    sums[0, MARKED_BIN] += 100 * np.abs(sums).max() * wave
    state = json.loads(arrays["state"].item())
    if "array_checksums" in state:
        state["array_checksums"]["sums0"] = zlib.crc32(sums.tobytes())
        arrays["state"] = np.array([json.dumps(state)])
    np.savez(checkpoint / "state.npz", **arrays)


def carry_on(command, job, inputs, checkpoint):
    output = checkpoint.with_suffix(".sgy")
    printed = command(f"{job} {inputs} {JOB} --checkpoint {checkpoint.name} -o {output.name}")
    summary = printed.out + printed.err
    assert "resumed" in summary
    return output


@each_image
def test_checkpoints_carry_on_to_the_stored_image(releases, inputs, command, tmp_path, job):
    for release in releases:
        output = carry_on(command, job, inputs, copy_checkpoint(release, job, tmp_path))
        stored = samples(release / f"{job}.sgy")
        assert bins(output) == bins(release / f"{job}.sgy"), release.name
        np.testing.assert_allclose(
            samples(output), stored, rtol=0, atol=ROUNDING * np.abs(stored).max(), err_msg=release.name
        )


@each_image
def test_checkpoints_do_not_start_again(releases, inputs, command, tmp_path, job):
    """Starting again would give the stored image too, but would lose a mark in the saved sums."""
    for release in releases:
        checkpoint = copy_checkpoint(release, job, tmp_path)
        mark_sums(checkpoint)
        output = carry_on(command, job, inputs, checkpoint)
        stored = samples(release / f"{job}.sgy")
        change = np.abs(samples(output) - stored).max(axis=1) / np.abs(stored).max()
        assert change[MARKED_BIN] > 1, release.name
        assert np.delete(change, MARKED_BIN).max() < ROUNDING, release.name


def test_all_that_was_stored_has_a_test_here(releases):
    stored = {path.name for release in releases for path in release.iterdir()}
    assert stored == {"interface.json", "flags.txt", *IMAGES, *TABLES, *CHECKPOINTS}


def test_an_image_in_depth_is_known_as_one(releases):
    for release in storing("depth.sgy", releases):
        with pytest.raises(gpuccp.GpuccpError, match="is in depth"):
            gpuccp.register(release / "depth.sgy", release / "stack.sgy", release / "picks.csv")


@pytest.mark.usefixtures("land_line")
def test_flags_and_tables_of_process_repeat_its_stack(releases, command, tmp_path):
    for release in storing("flags.txt", releases):
        for name in ("flags.txt", "statics.csv", "process_picks.csv"):
            shutil.copyfile(release / name, tmp_path / name)
        command("stack land.sgy @flags.txt -o again.sgy")
        stored = samples(release / "process.sgy")
        assert bins("again.sgy") == bins(release / "process.sgy")
        np.testing.assert_allclose(samples("again.sgy"), stored, rtol=0, atol=ROUNDING * np.abs(stored).max())


@pytest.mark.usefixtures("land_line")
def test_a_stopped_process_keeps_its_finished_stages(releases, tmp_path):
    for release in storing("process.checkpoint", releases):
        checkpoint = copy_checkpoint(release, "process", tmp_path)
        state = json.loads((checkpoint / "process.json").read_text())["state"]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", gpuccp.GpuccpWarning)  # of the line's bad traces
            result = gpuccp.process(
                tmp_path / "land.sgy", tmp_path / "land.csv", tmp_path / "out", checkpoint=checkpoint
            )
        assert result.resumed == state["finished"]
        assert {name: result.choices[name].value for name in state["chosen"]} == state["chosen"]
        assert state["trials"].items() <= result.rounds.items()
        assert not checkpoint.exists()

        image, stored = samples(result.files["stack.sgy"]), samples(release / "process.sgy")
        assert np.corrcoef(image.ravel(), stored.ravel())[0, 1] > 0.9  # its later stages may have been improved


def horizontals_at(receivers, folder):
    """Two files, from a shot due south of each receiver. Each has one spike, at a time of its own."""
    for name, sample in (("inline", 100), ("crossline", 200)):
        traces = np.full((len(receivers), 300), 1e-9)  # leading zeros would be a mute
        traces[:, sample] = 1
        gpuccp.Survey(traces, receivers - (0, 500), receivers, dt=0.004).write(folder / f"{name}.sgy")
    return {"files": folder / "inline.sgy", "crossline": folder / "crossline.sgy"}


def test_sensor_tables_turn_every_receiver(releases, tmp_path):
    for release in storing("sensors.csv", releases):
        rows = rows_of(release / "sensors.csv")
        files = horizontals_at(np.column_stack([rows["x"], rows["y"]]), tmp_path)
        radial = gpuccp.read(**files, sensor_azimuth=release / "sensors.csv").load()
        azimuths = np.radians(rows["azimuth"])
        crossline_azimuths = azimuths + np.where(rows["crossline_side"] == "right", np.pi / 2, -np.pi / 2)
        np.testing.assert_allclose(radial[:, 100], np.cos(azimuths), atol=1e-6)
        np.testing.assert_allclose(radial[:, 200], np.cos(crossline_azimuths), atol=1e-6)


def test_splitting_tables_advance_the_slow_wave(releases, tmp_path):
    for release in storing("split.csv", releases):
        (layer,) = rows_of(release / "split.csv")
        files = horizontals_at(np.array([[100.0, 0.0], [200.0, 0.0]]), tmp_path)
        radial = gpuccp.read(**files, sensor_azimuth=0, splitting=release / "split.csv").load()[0]
        fast = np.radians(layer["azimuth"])
        advance = round(layer["delay"] / 0.004)
        assert radial[[100 - advance, 100]] == pytest.approx([np.sin(fast) ** 2, np.cos(fast) ** 2], abs=0.01)


def test_tied_velocities_open_with_every_layer(releases):
    for release in storing("tied_velocity.csv", releases):
        model, rows = gpuccp.VelocityModel.read(release / "tied_velocity.csv"), rows_of(release / "tied_velocity.csv")
        for row in rows:
            column = model.at(row["x"], row["y"])
            layer = np.searchsorted(column.depth, row["depth"] + 0.01) - 1
            assert (column.vp[layer], column.vs[layer]) == pytest.approx((row["vp"], row["vs"]), rel=1e-6)
