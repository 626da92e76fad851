import os
import shutil
from contextlib import nullcontext
from pathlib import Path

import pytest
from emulation.ptx.executor import COMPILER
from emulation.session import emulated_cupy
from hypothesis import HealthCheck, settings

from gpuccp import cli
from gpuccp.execution import backends
from gpuccp.execution.batching import BatchedPlan
from gpuccp.execution.plan import Schedule

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


def needs(name):
    """The context in which back end ``name`` runs. 'emulated' is NVRTC's PTX in an interpreter."""
    if name == "emulated":
        if not shutil.which(COMPILER):
            pytest.skip("emulating CUDA needs a C++ compiler")
        pytest.importorskip("cupy", reason="emulating CUDA needs CuPy and NVRTC")
        return emulated_cupy()
    if name == "cuda":
        try:
            backends.named_backend("cuda")
        except backends.Unavailable:
            pytest.skip("no physical GPU")
    return nullcontext()


@pytest.fixture(params=["numpy", "cpu", "emulated", pytest.param("cuda", marks=pytest.mark.gpu)])
def backend(request):
    with needs(request.param):
        yield request.param.replace("emulated", "cuda")


@pytest.fixture
def cupy():
    with needs("emulated") as module:
        yield module


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("GPUCCP_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("third-party test data not found: set GPUCCP_TEST_DATA")
    return folder.resolve()


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run the command line in an empty folder, and return what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        capsys.readouterr()
        result = cli.run(line.split() if isinstance(line, str) else [str(word) for word in line])
        printed = capsys.readouterr()
        assert result == status, printed.err
        assert "`" not in printed.out + printed.err, "a keyword was not shown as its flag"
        return printed

    return run


@pytest.fixture
def refused(command, tmp_path):
    """Run a command that must fail with one short message, and leave every file as it was."""

    def run(line, *words, status=1):
        before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
        message = command(line, status).err.splitlines()[-1]
        assert message.startswith("gpuccp: error:")
        assert len(message) < 600
        for word in words:
            assert word in message
        assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before

    return run


@pytest.fixture
def cut_up(monkeypatch):
    """Force a job into windows of so many bins, pieces of so many traces, and shares."""

    def force(window_bins, piece_traces=10**6, shares=1):
        def fit(survey, plan, *_):
            return Schedule(
                min(window_bins, plan.shape[0] * plan.shape[1]),
                piece_traces,
                shares if isinstance(plan, BatchedPlan) else 1,
            )

        monkeypatch.setattr("gpuccp.execution.executor.fit_schedule", fit)

    return force
