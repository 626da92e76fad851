"""The package as users install it, away from the checkout."""

import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
from physics import scattered

ROOT = Path(__file__).parents[1]
SCRIPT = """
import sys
import kernels_cuda.source as source
from gpuccp import cli
assert source.__file__.startswith(sys.argv[1]) and "stack_blocks" in source.cuda_source()
if sys.argv[2] == "True":  # a checkout compiles one instruction set, so the others are tried here
    from cpu_fallback.compiled import CpuBackend, instruction_sets
    from gpuccp.doctor.kernel_checks import compare_with_numpy
    assert instruction_sets()[0] == "baseline"
    assert not [fault for name in instruction_sets() for _, fault in compare_with_numpy(CpuBackend(1, name)) if fault]
sys.exit(cli.run(["stack", "in.sgy", "-o", "out.sgy", "--vp", "2750", "--vs", "1375", "--bin", "50"]))
"""


@pytest.mark.parametrize("compiler", [True, False])
def test_a_wheel_runs_on_its_own(tmp_path, compiler):
    environment = os.environ | ({} if compiler else {"CXX": "no-such-compiler"})
    pip = [sys.executable, "-m", "pip", "--quiet"]
    build = ["wheel", "--no-deps", "--no-build-isolation", "-w", tmp_path, ROOT]
    subprocess.run([*pip, *build], check=True, env=environment)
    subprocess.run([*pip, "install", "--no-deps", "--target", tmp_path / "site", *tmp_path.glob("*.whl")], check=True)
    scattered().write(tmp_path / "in.sgy")
    # -S leaves out the hook that points at the checkout; the dependencies come in by path.
    paths = os.pathsep.join([str(tmp_path / "site"), sysconfig.get_path("purelib")])
    result = subprocess.run(
        [sys.executable, "-S", "-c", SCRIPT, tmp_path / "site", str(compiler)],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": paths, "CUDA_VISIBLE_DEVICES": ""},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    assert ("cpu (" in result.stdout) == compiler
    assert ("Running on NumPy" in result.stderr) != compiler
