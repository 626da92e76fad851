"""@FILE."""

from pathlib import Path

import numpy as np
import pytest

import gpuccp

FLAGS = "# the crew's flow\n--bandpass 5,10,40,60   --agc=0.2  # two on a line\n\n--mute '0:0.1, 400:0.2' \\\n"


@pytest.fixture
def condition(command):
    data = np.random.default_rng(0).standard_normal((8, 100))
    gpuccp.Survey(data, np.zeros(8), 20.0 * np.arange(1, 9), dt=0.004).write("in.sgy")

    def run(flags):
        command(f"condition {flags} -o out.sgy")
        return Path("out.sgy").read_bytes()

    return run


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_it_is_as_if_they_were_typed(condition, encoding, newline):
    Path("flags").write_bytes(FLAGS.replace("\n", newline).encode(encoding))
    assert condition("@flags in.sgy") == condition("in.sgy --bandpass 5,10,40,60 --agc 0.2 --mute 0:0.1,400:0.2")


def test_later_flags_override(condition):
    Path("flags").write_text("--agc 0.1")
    assert condition("in.sgy @flags --agc 0.3") == condition("in.sgy --agc 0.3")
    assert condition("in.sgy --agc 0.3 @flags") == condition("in.sgy --agc 0.1") != condition("in.sgy --agc 0.3")


def test_a_list_of_files_ends_with_the_flags_file_and_can_be_replaced(condition):
    for name, x in (("a.csv", 100), ("b.csv", 200)):
        rows = "".join(f"1,{n},{x},0,{x + 20 * n},0\n" for n in range(1, 9))
        Path(name).write_text("record,channel,source_x,source_y,receiver_x,receiver_y\n" + rows)
    Path("flags").write_text("--geometry a.csv")
    assert condition("@flags in.sgy") == condition("in.sgy --geometry a.csv")
    assert condition("in.sgy @flags --geometry b.csv") == condition("in.sgy --geometry b.csv")


def test_inputs_are_found_beside_it_but_outputs_stay_here(condition, command):
    Path("job").mkdir()
    Path("job/flags").write_text('"../in.sgy" @more -o out.sgy')
    Path("job/more").write_text('--statics "my #1.csv"')
    Path("job/out.sgy").write_text("precious")
    for folder, delay in (("job", 0.008), (".", 0.012)):
        Path(folder, "my #1.csv").write_text(f"type,x,y,static\nsource,0,0,{delay}\n")
        command("condition @job/flags")
        assert gpuccp.read("out.sgy").delay == delay
    assert Path("job/out.sgy").read_text() == "precious"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("@flags", "leads back"),
        ("@missing", "missing: cannot be read"),
        ("@in.sgy", "not a text file"),
        ("\n--mute '0:1", "line 2"),
        ("--agc", "--agc has no value"),
        ("-o flags", "also an input"),
    ],
)
def test_what_is_refused(condition, refused, text, words):
    Path("flags").write_text(text)
    refused("condition in.sgy -o out.sgy @flags", words)


def test_an_empty_one_is_remarked_on(condition, command):
    Path("flags").write_text("# --agc 0.2")
    assert "holds no flags" in command("condition in.sgy -o out.sgy @flags").err
