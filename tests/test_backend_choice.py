"""Which back end runs, and what is said when one cannot."""

import sys

import pytest
from physics import UNIFORM, scattered

from gpuccp import GpuccpError, GpuccpWarning, stack
from gpuccp.compute import backends
from kernels_cuda import source


@pytest.fixture(autouse=True)
def unchecked_devices():
    backends._device_fault.cache_clear()
    yield
    backends._device_fault.cache_clear()


@pytest.fixture
def no_device(cupy, monkeypatch):
    monkeypatch.setattr(cupy, "is_available", lambda: False)


def chosen(**options):
    return stack(scattered(), UNIFORM, bin=50, **options).report.backend.split()[0]


def test_auto_takes_a_sound_device(cupy, command):
    assert chosen() == "cuda"
    assert "best sound back end: cuda" in command("doctor").out


def test_auto_distrusts_a_device_that_miscounts(cupy, monkeypatch, command):
    broken = source.cuda_source().replace("atomicAdd(steps + begin, 1)", "atomicAdd(steps + begin, 2)")
    monkeypatch.setattr(source, "cuda_source", lambda: broken)
    with pytest.warns(GpuccpWarning, match="failed its check"):
        assert chosen() == "cpu"
    assert "FAILED" in command("doctor", status=1).out


def test_a_named_back_end_never_falls_back(no_device):
    assert chosen() == "cpu"
    with pytest.raises(GpuccpError, match="NVIDIA GPU"):
        chosen(backend="cuda")


def test_without_the_extension_numpy_runs_and_says_so(no_device, monkeypatch):
    monkeypatch.setitem(sys.modules, "cpu_fallback._baseline", None)
    with pytest.warns(GpuccpWarning, match="NumPy"):
        assert chosen() == "numpy"
    with pytest.raises(GpuccpError, match="reinstall"):
        chosen(backend="cpu")
