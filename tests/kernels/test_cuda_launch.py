"""The launch code and every entry point, on small awkward cases."""

import sys

import numpy as np
import pytest
from conftest import needs
from emulation import program
from physics import SLOW_LAYER, UNIFORM, assert_same_image, scattered

from gpuccp import GpuccpError, Grid, Survey, gathers, migrate, stack
from gpuccp.doctor import kernel_checks
from gpuccp.earth.model import earth_of
from gpuccp.earth.station_depths import SurveyModel
from gpuccp.execution.backends import named_backend
from gpuccp.execution.machine import Machine
from gpuccp.imaging.ccp.rules import CcpRules
from gpuccp.imaging.ccp.stack import run_stack
from gpuccp.survey.grid.fitting import GridRequest
from gpuccp.survey.survey import flow_of
from kernels_cuda.records import MIGRATION_JOB, STACK_JOB
from kernels_cuda.source import cuda_source

GRID = Grid((100, 100), 70, (4, 5), 75)


@pytest.mark.parametrize("architecture", [80, 120])
def test_the_doctor_runs_every_kernel(cupy, monkeypatch, architecture):
    monkeypatch.setattr(program, "architecture", architecture)
    assert not {name: fault for name, fault in kernel_checks.compare_with_numpy(named_backend("cuda")) if fault}
    assert {entry[1] for entry in cupy.log if entry[0] == "launch"} == set(program.signatures(cuda_source()))


@pytest.mark.parametrize(
    ("samples", "model", "nmo", "method"),
    [(1, UNIFORM, "none", "blocks"), (33, UNIFORM, "none", "samples"), (97, SLOW_LAYER, "exact", "blocks")],
)
def test_traces_that_leave_the_grid_and_the_time_axis(cupy, samples, model, nmo, method):
    survey = scattered(13, samples, size=450, delay=np.linspace(-0.02, 0.0171, 13))
    receivers = survey.receivers
    receivers[3] = 1e12, -1e15
    survey = Survey(survey.load(), survey.sources, receivers, dt=0.004, delay=flow_of(survey).column("delay"))
    image, expected = (stack(survey, model, like=GRID, nmo=nmo, method=method, backend=b) for b in ("cuda", "numpy"))
    assert_same_image(image, expected)
    assert image.report.samples_off_grid == expected.report.samples_off_grid > 0


def test_one_piece_is_sent_while_another_is_at_work(cupy):
    backend, survey = named_backend("cuda"), scattered(20, 70, size=400)
    backend.piece_bytes = 5 * 4 * 70
    in_flight = []

    def progress(*_):
        streams = {entry[2] for entry in cupy.log if entry[:2] == ("launch", "stack_blocks")}
        in_flight.append(sum(bool(stream.queue) for stream in streams))

    image = run_stack(
        flow_of(survey),
        CcpRules(SurveyModel.of_column(earth_of(UNIFORM))),
        GridRequest(GRID),
        Machine(backend, progress=progress),
    )
    assert in_flight == [1, 2, 2, 2]
    assert_same_image(image, stack(survey, UNIFORM, like=GRID, backend="numpy"))


def test_device_arrays_stay_on_the_device(cupy):
    survey = scattered(20, 140, size=400)
    on_device = Survey(cupy.asarray(survey.load())[:, :70], survey.sources, survey.receivers, dt=0.004)
    image = stack(on_device, UNIFORM, like=GRID)
    assert isinstance(image.data, cupy.ndarray)
    assert isinstance(image.fold, cupy.ndarray)
    assert not {entry[1] for entry in cupy.log if entry[0] == "download"} & {4 * 20 * 70, 4 * image.data.size}
    expected = stack(
        Survey(survey.load()[:, :70], survey.sources, survey.receivers, dt=0.004),
        UNIFORM,
        like=GRID,
        backend="numpy",
    )
    np.testing.assert_allclose(image.data.get(), expected.data, atol=2e-4)
    with pytest.raises(GpuccpError, match="CuPy arrays"):
        stack(on_device, UNIFORM, like=GRID, backend="cpu")


@pytest.mark.parametrize("function", [migrate, gathers])
def test_migration_in_slabs_batches_and_pieces(cupy, monkeypatch, function):
    monkeypatch.setattr(type(named_backend("cuda")), "piece_bytes", 5 * 16 * 270)
    monkeypatch.setattr(sys.modules["kernels_cuda.backend"], "_SHEET_BYTES", 1)
    survey = scattered(9, 270, size=400, delay=np.linspace(-0.02, 0.0171, 9))
    options = {"like": Grid((100, 100), 150, (1, 2)), "offset_bin": 30, "antialias": 40}
    on_device = Survey(
        cupy.asarray(survey.load()), survey.sources, survey.receivers, dt=0.004, delay=flow_of(survey).column("delay")
    )
    result, expected = (
        function(on_device, SLOW_LAYER, **options),
        function(survey, SLOW_LAYER, backend="numpy", **options),
    )
    np.testing.assert_allclose(result.data.get(), expected.data, atol=1e-3 * np.abs(expected.data).max())


def test_an_array_on_another_device_is_refused(cupy):
    survey = scattered(5, 40, size=400)
    with cupy.cuda.Device(1):
        there = Survey(cupy.asarray(survey.load()), survey.sources, survey.receivers, dt=0.004)
        assert stack(there, UNIFORM, like=GRID).data.device.id == 1
        other = cupy.asarray(survey.load())
    here = Survey(cupy.asarray(survey.load()), survey.sources, survey.receivers, dt=0.004)
    for wrong in (there, here.map(lambda data: other[: len(data)])):
        with pytest.raises(GpuccpError, match=r"on GPU 1, but the current device is GPU 0"):
            stack(wrong, UNIFORM, like=GRID)


def test_the_real_cupy_takes_our_arguments():
    """Its launcher converts the arguments before it calls the driver, so a kernel that is not there will do."""
    real = pytest.importorskip("cupy")
    with needs("emulated") as stand_in:
        for function in (stack, migrate):
            function(scattered(3, 40, size=400), UNIFORM, like=GRID, backend="cuda")
        arguments = tuple(stand_in.by_value)
    assert {STACK_JOB, MIGRATION_JOB} <= {argument.dtype for argument in arguments}
    kernel = real.cuda.Function.__new__(real.cuda.Function)
    with pytest.raises((real.cuda.runtime.CUDARuntimeError, real.cuda.driver.CUDADriverError)):
        kernel((1,), (1,), arguments, 0, real.cuda.Stream.null)
    with pytest.raises(TypeError, match="size one"):
        kernel((1,), (1,), (*arguments, np.zeros(2, STACK_JOB)), 0, real.cuda.Stream.null)


def test_the_stand_in_refuses_a_large_record_as_cupy_14_0_does(cupy, monkeypatch):
    named_backend("cuda")
    monkeypatch.setattr(sys.modules["kernels_cuda.device"], "_passable", lambda argument: argument)
    with pytest.raises(TypeError, match="too large a scalar"):
        stack(scattered(3, 40, size=400), UNIFORM, like=GRID, backend="cuda")
