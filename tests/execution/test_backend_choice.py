"""Which back end runs, and what is said when one cannot."""

import sys

import pytest
from physics import UNIFORM, scattered

from gpuccp import GpuccpError, GpuccpWarning, stack
from gpuccp.execution import backends
from gpuccp.execution.machine import Machine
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
    monkeypatch.setitem(sys.modules, "cpu_fallback._host", None)
    with pytest.warns(GpuccpWarning, match="NumPy"):
        assert chosen() == "numpy"
    with pytest.raises(GpuccpError, match="reinstall"):
        chosen(backend="cpu")


@pytest.mark.parametrize(("status", "words"), [(35, r"too old: it runs CUDA 11\.4, .* CUDA 12"), (803, "error 803")])
def test_a_driver_that_is_too_old_or_broken_is_named(cupy, monkeypatch, command, status, words):
    monkeypatch.setattr(cupy.devices, "error", status)
    monkeypatch.setattr(cupy.devices, "driver", 11040)
    with pytest.warns(GpuccpWarning, match=words):
        assert chosen() == "cpu"
    with pytest.raises(GpuccpError, match=words):
        chosen(backend="cuda")
    assert "cuda: FAILED" in command("doctor", status=1).out


@pytest.mark.parametrize(("status", "driver"), [(35, 0), (100, 12090)])
def test_no_driver_or_no_device_needs_no_warning(cupy, monkeypatch, status, driver):
    monkeypatch.setattr(cupy.devices, "error", status)
    monkeypatch.setattr(cupy.devices, "driver", driver)
    assert chosen() == "cpu"


def test_cupys_own_memory_is_in_the_bound(cupy, monkeypatch):
    machine = Machine("cuda", memory="500MB")
    assert machine.budget_on(machine.engine()) == machine.budget.less(200e6)
    with pytest.raises(GpuccpError, match="300 MB"):
        chosen(backend="cuda", memory="250MB")
    monkeypatch.setattr(backends, "_require_driver_and_cupy", lambda: None)
    with pytest.warns(GpuccpWarning, match="300 MB"):
        assert chosen(memory="250MB") == "cpu"
    assert not cupy.log


@pytest.mark.parametrize("name", ["threads", "workers"])
@pytest.mark.parametrize("value", [100_000, 10**400, 0, -1, 1.5, "2", True, float("nan")], ids=lambda v: repr(v)[:7])
def test_absurd_counts_are_refused(name, value):
    with pytest.raises(GpuccpError, match=f"{name} must be"):
        chosen(**{name: value})


@pytest.mark.parametrize("name", ["backend", "memory", "scheduler", "checkpoint", "progress"])
def test_keywords_of_the_wrong_type_are_refused(name):
    with pytest.raises(GpuccpError, match=f"{name} must be"):
        chosen(**{name: [8786]})
