"""The shape of the project: which way imports run, and that Python and the command line agree."""

import ast
import inspect
import pydoc
import re
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import gpuccp
from gpuccp import cli, defaults
from gpuccp.execution.machine import MACHINE_KEYWORDS
from gpuccp.wording import for_command_line

ROOT = Path(__file__).parents[1]
#: From the lowest up. Those on one line may import each other.
LAYERS = [
    "wording defaults wrappers",
    "errors",
    "compute",
    "signal",
    "io",
    "earth",
    "survey",
    "plots",
    "execution",
    "imaging doctor",
    "synthetic",
    "planning",
    "analysis",
    "workflow",
    "cli",
]
LEVELS = {name: level for level, names in enumerate(LAYERS) for name in names.split()}


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts)


def imported(path):
    """The package's modules that one imports: at the top, in a function, or only for type checking."""
    found = set()
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.level and node.module:
            found.add(".".join([*module_name(path).split(".")[: -node.level], node.module]))
    return found


def test_no_import_runs_in_a_circle():
    TopologicalSorter({module_name(path): imported(path) for path in ROOT.glob("gpuccp/**/*.py")}).prepare()


def test_imports_run_one_way():
    for path in ROOT.glob("gpuccp/*/**/*.py"):
        layer = path.relative_to(ROOT).parts[1]
        assert all(LEVELS[name.split(".")[1]] <= LEVELS[layer] for name in imported(path)), path
    for path in (*ROOT.glob("kernels_cuda/*.py"), *ROOT.glob("cpu_fallback/**/*.py")):
        assert not re.search(r"^\s*(from|import) gpuccp", path.read_text(), re.MULTILINE), path


@pytest.mark.parametrize("name", [name for name in cli._COMMANDS if name not in ("demo", "doctor")])
def test_every_keyword_is_a_documented_flag_of_the_same_name(command, name):
    function = gpuccp.read if name == "info" else getattr(gpuccp, name)
    keywords = {p.name for p in inspect.signature(function).parameters.values() if p.kind is p.KEYWORD_ONLY}
    text = command(f"{name} --help-all").out
    described = re.findall(r"^  (?:-o PATH, )?--([a-z-]+)(?: \S+)*\s{2,}[^\s-]", text, re.MULTILINE)
    assert keywords - {"progress", "tiling"} <= {flag.replace("-", "_") for flag in described}
    assert all(re.search(rf"\b{keyword}\b", function.__doc__) for keyword in keywords)


@pytest.mark.parametrize("name", cli._COMMANDS)
def test_help_is_one_screen_with_an_example_that_parses(command, name):
    lines, whole = command(f"{name} --help").out.splitlines(), command(f"{name} --help-all").out
    assert len(lines) <= 24
    assert not re.search(r"--[a-z-]+ X\s", whole)
    (example,) = (line for line in lines if line.startswith(f"example: gpuccp {name}"))
    assert all(re.search(rf" {flag}\b", whole) for flag in re.findall(r"--[a-z-]+", example))


@pytest.mark.parametrize("name", ["stack", "process", "velocity", "vpvs", "statics", "splitting", "design"])
def test_help_offers_two_bin_sizes_only_where_they_are_taken(command, name):
    takes_two = name not in ("statics", "splitting", "design")
    assert ("--bin DX[,DY]" if takes_two else "--bin METRES") in command(f"{name} --help-all").out


def test_the_api_page_names_all_that_is_public():
    page = (ROOT / "docs/api.md").read_text()
    assert [name for name in gpuccp.__all__ if not re.search(rf"`{name}\b", page)] == []


def test_machine_keywords_show_in_help_and_others_are_refused():
    assert inspect.signature(gpuccp.migrate).parameters["backend"].default == "auto"
    assert "Dask worker processes" in pydoc.render_doc(gpuccp.migrate)
    assert "workers" not in inspect.signature(gpuccp.fold).parameters
    with pytest.raises(TypeError, match=r"fold.*'workers'"):
        gpuccp.fold(gpuccp.Layout([0], [10]), ratio=2, workers=2)


def source_nodes(kind):
    for path in ROOT.glob("gpuccp/**/*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, kind):
                yield path.relative_to(ROOT), node


def library_messages():
    """Every string outside the command line's own code, but for docstrings."""
    docstrings = {(path, node.lineno) for path, node in source_nodes(ast.Expr) if isinstance(node.value, ast.Constant)}
    return [
        (path, node.value)
        for path, node in source_nodes(ast.Constant)
        if isinstance(node.value, str) and "cli" not in path.parts and (path, node.lineno) not in docstrings
    ]


def test_a_folder_can_be_read_at_a_glance():
    files = Counter(path.parent for path in ROOT.glob("gpuccp/**/[!_]*.py"))
    assert [folder for folder, count in files.items() if count > 15] == []


def test_a_class_name_means_one_thing():
    names = Counter(node.name for _, node in source_nodes(ast.ClassDef) if not node.name.startswith("_"))
    assert [name for name, count in names.items() if count > 1] == []


def test_a_shared_default_is_written_once():
    shared = {name.lower(): value for name, value in vars(defaults).items() if name.isupper()}
    given = [(path, node.target, node.value) for path, node in source_nodes(ast.AnnAssign)]
    given = [(path, target.id, value) for path, target, value in given if isinstance(target, ast.Name)]
    for path, node in source_nodes(ast.arguments):
        names = [argument.arg for argument in (*node.args, *node.kwonlyargs)]
        values = [*node.defaults, *node.kw_defaults]
        given += [(path, name, value) for name, value in zip(reversed(names), reversed(values), strict=False)]
    assert sum(name == "stretch_mute" for _, name, _ in given) > 5
    repeats = [(path, name) for path, name, value in given if getattr(value, "value", ...) == shared.get(name, path)]
    assert repeats == []


def test_the_library_names_keywords_and_no_flags():
    translations = Path("gpuccp/wording.py")
    of_other_programs = {"--memory-limit", "--no-cache-dir"}
    named = {
        (path, flag)
        for path, text in library_messages()
        for flag in re.findall(r"(?<![\w-])--[a-z][a-z-]+", text)
        if path != translations and flag not in of_other_programs
    }
    assert named == set()


def test_each_keyword_that_a_message_names_is_a_keyword_and_a_flag(command):
    flags = "".join(command(f"{name} --help-all").out for name in cli._COMMANDS)
    keywords = {node.arg for _, node in source_nodes(ast.arg)} | set(MACHINE_KEYWORDS)
    texts = [text for path, text in library_messages() if path.name != "wording.py"]
    named = {name for text in texts for name in re.findall(r"(?<!`)`([a-z_0-9]+)[`=]", text)}
    shown = {flag for text in texts for flag in re.findall(r"--[a-z0-9-]+", for_command_line(text))}
    assert len(named) > 40
    assert named - keywords == set()
    assert {flag for flag in shown if not re.search(rf"{flag}\b", flags)} == {"--memory-limit", "--no-cache-dir"}


@pytest.mark.parametrize(
    ("in_python", "as_flags"),
    [
        ("Give `skip_bad=True`.", "Give --skip-bad."),
        ('Use `backend="cpu"`, or raise `memory`.', "Use --backend cpu, or raise --memory."),
        ("Try `bandpass=(6, 10, 30, 40)`", "Try --bandpass 6,10,30,40"),
        ("a`b`.sgy: is missing.", "a`b`.sgy: is missing."),
    ],
)
def test_keywords_are_shown_as_flags(in_python, as_flags):
    assert for_command_line(in_python) == as_flags
