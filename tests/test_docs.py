"""The examples in the README and the docs run, and give what the text says."""

import ast
import json
import pkgutil
import re
import runpy
import shlex
from pathlib import Path

import numpy as np
import pytest
import segyio
from matplotlib.figure import Figure
from matplotlib.image import imread
from physics import scattered

from gpuccp.survey.survey import flow_of, survey_for
from gpuccp.wording import for_command_line

ROOT = Path(__file__).parents[1]


def run_page(page, command, capsys):
    """Every Python block, and every line of a shell block that starts gpuccp or an example."""
    printed, names = "", {}
    for language, block in re.findall(
        r"^```(sh|python)\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL
    ):
        if language == "python":
            exec(block, names)
        for line in block.replace("\\\n", "").splitlines() if language == "sh" else ():
            words = shlex.split(line.replace("make demo", "gpuccp demo"), comments=True)
            if words[:1] == ["gpuccp"]:
                printed += "".join(command(words[1:]))
            elif words[:1] == ["python"]:
                runpy.run_path(str(ROOT / words[1]), run_name="__main__")
                printed += capsys.readouterr().out
    return printed


def test_readme(command, capsys):
    run_page("README.md", command, capsys)
    assert np.abs(segyio.tools.cube("stack.sgy")[18, 30:45, 916] - 1).max() < 0.15
    assert all(imread(name).std() > 0.1 for name in ("demo/cavity.png", "stack.png"))


def test_tutorial(command, capsys):
    printed = run_page("docs/tutorial.md", command, capsys)
    for words in ("--polarity inline", "2 of every 8 bins will be empty", "720 m along the receiver lines"):
        assert words in printed
    picks = np.genfromtxt("result/picks.csv", delimiter=",", names=True, skip_header=1)
    for time, vs in ((0.4375, 800), (0.7882, 938)):  # the true vertical times and RMS velocities
        assert np.median(picks["vs"][np.abs(picks["t0"] - time) < 0.02]) == pytest.approx(vs, rel=0.04)

    stack = segyio.tools.cube("result/stack.sgy")[0]
    np.testing.assert_array_equal(segyio.tools.cube("again.sgy")[0], stack)
    with segyio.open("again.sgy") as file:
        scalar, times = file.header[0][71], file.samples / 1e3
        x = file.attributes(181)[:] * (-1 / scalar if scalar < 0 else scalar)
    for low, high, time in ((300, 700, 1.0327), (800, 1200, 1.0816)):  # either side of the fault
        side = stack[(x > low) & (x < high)].mean(axis=0)
        assert times[(side * (times > 0.9)).argmax()] == pytest.approx(time, abs=0.01)
    assert float(re.findall(r"Vp/Vs (\S+) \+-", printed)[-1]) == pytest.approx(4.2, rel=0.05)
    assert json.loads(command("info result/migrated.sgy --json").out)["rms"] > 0


@pytest.mark.filterwarnings("ignore::gpuccp.GpuccpWarning")  # the line is raw, so its two sides cancel
def test_the_api_page(command, capsys):
    runpy.run_path(str(ROOT / "examples/raw_line.py"), run_name="__main__")
    run_page("docs/api.md", command, capsys)


def assert_reflectors_at(path, places, tolerance):
    """Those of the seabed example, each with its own sign, in the middle of the image."""
    with segyio.open(path) as file:
        trace, axis = segyio.tools.cube(file)[4:8, 6:10].mean(axis=(0, 1)), file.samples
    for place, sign in zip(places, [1, -1, 1, 1, -1, 1, -1, 1], strict=True):
        is_near = np.abs(axis - place) < 5 * tolerance
        assert axis[(sign * trace * is_near).argmax()] == pytest.approx(place, abs=tolerance)


def test_seabed(command, capsys, monkeypatch):
    monkeypatch.setattr(Figure, "savefig", lambda _, path, **__: Path(path).write_bytes(b"picture"))  # it is slow
    run_page("docs/seabed.md", command, capsys)
    depths = np.array([260, 330, 440, 500, 620, 710, 770, 880])
    pp_milliseconds = 2e3 * (100 / 1500 + (np.minimum(depths, 440) - 100) / 1900 + np.maximum(depths - 440, 0) / 2400)
    for folder in (Path(), Path("result")):
        sensors = np.genfromtxt(folder / "sensors.csv", delimiter=",", skip_header=2, usecols=(0, 1, 2))
        errors = sensors[np.lexsort((sensors[:, 1], sensors[:, 0])), 2] - 137.5 * np.arange(24)
        assert np.abs((errors + 180) % 360 - 180).max() < 1
        layer = np.genfromtxt(folder / "split.csv", delimiter=",", names=True, skip_header=1)
        assert layer["azimuth"] == pytest.approx(60, abs=1)
        assert layer["delay"] == pytest.approx(0.02, abs=0.001)
        assert_reflectors_at(folder / "tied.sgy", pp_milliseconds, tolerance=4)
        ratios = segyio.tools.cube(folder / "tied_vpvs.sgy")[6, 8]
        assert ratios[[100, 180]] == pytest.approx([1900 / 750, 2400 / 1100], rel=0.03)
    assert_reflectors_at("depth.sgy", depths, tolerance=5)

    assert "--splitting" in Path("result/flags.txt").read_text()
    command("stack nodes.sgy @result/flags.txt -o again.sgy")
    np.testing.assert_array_equal(segyio.tools.cube("again.sgy"), segyio.tools.cube("result/stack.sgy"))
    report = Path("result/report.html").read_text(encoding="utf-8")
    assert all(f'alt="{subject}"' in report for subject in ("Sensors", "Shear-wave splitting", "Tie to P-P"))


def test_the_worked_step():
    names = {}
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/architecture.md").read_text(), re.DOTALL)[1], names)
    survey = scattered()
    clipped = survey_for(flow_of(survey).then(names["Clip"](0.5)))
    np.testing.assert_array_equal(clipped.load(), np.clip(survey.load(), -0.5, 0.5))


def test_links_lead_somewhere():
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text()):
            assert (page.parent / target).exists(), (page, target)


def test_the_architecture_page_names_files_that_exist():
    named = set(re.findall(r"`([\w/]+/\w+\.(?:py|h))`", (ROOT / "docs/architecture.md").read_text()))
    assert len(named) > 30
    missing = {name for name in named if not any((ROOT / top / name).exists() for top in ("", "gpuccp", "tests"))}
    assert missing == {"survey/steps/clip.py"}


def test_quoted_messages_are_in_the_product():
    """In a table headed "it says", " / " parts a row's messages, and an ellipsis stands for a value."""
    trees = (ast.parse(path.read_text()) for path in ROOT.glob("gpuccp/**/*.py"))
    texts = (node.value for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant))
    said = "\n".join(map(for_command_line, texts))
    pages = "\n".join(page.read_text() for page in ROOT.glob("docs/*.md"))
    rows = "".join(re.findall(r"^\| it says \|.*\n.*\n((?:\|.*\n)+)", pages, re.MULTILINE)).splitlines()
    assert len(rows) > 40
    quoted = [words.strip() for row in rows for words in re.split(" / |…", row.split("|")[1])]
    assert [words for words in quoted if words not in said] == []


def test_each_equation_names_a_function_and_a_test():
    table = (ROOT / "docs/methods.md").read_text().split("## The papers' equations")[1].split("\n## ")[0]
    rows = [row.split("|")[-3:-1] for row in table.splitlines() if "`" in row and row.startswith("|")]
    assert len(rows) > 10
    for functions, tests in rows:
        assert "`" in functions
        assert "`" in tests
        for name in re.findall(r"`(.+?)`", functions):
            assert callable(pkgutil.resolve_name(f"gpuccp.{name}"))
        for file, name in re.findall(r"`(.+?)::(.+?)`", tests):
            assert f"\ndef {name}(" in (ROOT / "tests" / file).read_text()
