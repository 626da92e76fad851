"""Jobs of every kind that the first release began, and that this one must finish.

That release is taken from the repository's history, and runs on NumPy.
"""

import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pytest
import segyio
from physics import UTM

import gpuccp

pytestmark = pytest.mark.xdist_group("old checkpoints")
RELEASE = "c80b350"
JOBS = {
    "layers": "stack a.sgy b.sgy --velocity layers.csv",
    "sideways": "stack a.sgy --velocity places.csv --share-radius auto --polarity inline",
    "statics": "stack a.sgy --vp 2750 --vs 1375 --statics statics.csv --statics-sign -1 --ratio 0.2:2.2,0.4:2",
    "rotated": "stack a.sgy --crossline b.sgy --sensor-azimuth 30 --statics statics.csv --vp 2750 --vs 1375",
    "tile": "stack a.sgy --vp 2750 --vs 1375 --tile 2,0 --bin-width 90",
    "migrated": "migrate a.sgy b.sgy --velocity layers.csv --aperture 300",
    "migrated sideways": "migrate a.sgy --velocity places.csv --max-frequency 30",
    "migrated tile": "migrate a.sgy --vp 2750 --vs 1375 --tile -1,0",
    "ccsp": "gathers a.sgy --velocity layers.csv --offset-bin 50",
    "ccp": "gathers a.sgy --vp 2750 --vs 1375 --kind ccp",
}
# Runs each job to its end; and again in small steps, until it has saved some of them.
BEGIN = """
import json, sys
sys.meta_path[:] = [finder for finder in sys.meta_path if "editable" not in type(finder).__module__]
sys.path.insert(0, "release")
from gpuccp import cli
from gpuccp.execution import ledger, schedule
assert "release" in cli.__file__
jobs = json.loads(sys.argv[1])
for number, line in enumerate(jobs):
    assert cli.run([*line.split(), "-o", f"whole{number}.sgy", "--backend", "numpy"]) == 0
schedule.Schedule.fit = lambda *_: schedule.Schedule(7, 40, 1)
save, saves = ledger.Ledger._save, []
def save_and_stop(*given):
    save(*given)
    saves.append(1)
    if len(saves) % 4 == 0:
        raise KeyboardInterrupt
ledger.Ledger._save = save_and_stop
ledger.Ledger._wait = lambda self, _: setattr(self, "deadline", 0)
for number, line in enumerate(jobs):
    assert cli.run([*line.split(), "-o", f"{number}.sgy", "--backend", "numpy"]) == 130
"""


@pytest.fixture(scope="module")
def begun(tmp_path_factory):
    folder, root = tmp_path_factory.mktemp("begun"), Path(__file__).parents[2]
    archive = shutil.which("git") and subprocess.run(["git", "-C", root, "archive", RELEASE], capture_output=True)
    if not archive or archive.returncode:
        pytest.skip("needs the repository's history")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder / "release", filter="data")

    line = gpuccp.Layout.line(shots=8, shot_interval=50, channels=12, receiver_interval=50, split=True).placed(UTM, 70)
    for seed, name in enumerate(("a.sgy", "b.sgy")):
        data = np.sin(0.4 * np.arange(130) + np.random.default_rng(seed).uniform(0, 7, (len(line), 1)))
        gpuccp.Survey(data, line.sources, line.receivers, dt=0.004).write(folder / name)
    (folder / "layers.csv").write_text("depth,vp,vs\n0,2000,900\n150,2600,1300\n")
    x, y = UTM
    (folder / "places.csv").write_text(f"x,y,depth,vp,vs\n{x},{y},0,2000,900\n{x + 300},{y + 100},0,2300,1100\n")
    stations = np.unique(line.receivers.round(2), axis=0)
    rows = [f"receiver,{x},{y},{0.003 * (n % 4)}" for n, (x, y) in enumerate(stations)]
    (folder / "statics.csv").write_text("\n".join(["type,x,y,static", *rows]))
    subprocess.run([sys.executable, "-c", BEGIN, json.dumps([*JOBS.values()])], cwd=folder, check=True)
    return folder


def samples(path):
    with segyio.open(path, ignore_geometry=True) as file:
        return file.trace.raw[:]


def test_a_migration_carries_on_without_the_processors_widest_instructions(begun):
    """NumPy's powers then differ in their last bits. The stored checkpoints of test_released.py go the other way."""
    wide = [name for name in np.show_config("dicts")["SIMD Extensions"]["found"] if "512" in name or "V4" in name]
    if not wide:
        pytest.skip("needs AVX-512")
    number = list(JOBS).index("migrated")
    shutil.copytree(begun / f"{number}.sgy.checkpoint", begun / "narrow")
    words = [sys.executable, "-m", "gpuccp", *JOBS["migrated"].split(), "-o", "narrow.sgy", "--checkpoint", "narrow"]
    narrow = os.environ | {"NPY_DISABLE_CPU_FEATURES": " ".join(wide)}
    result = subprocess.run(words, cwd=begun, env=narrow, capture_output=True, text=True)
    assert "from the checkpoint" in result.stdout, result.stderr
    expected = samples(begun / f"whole{number}.sgy")
    np.testing.assert_allclose(samples(begun / "narrow.sgy"), expected, atol=1e-4 * np.abs(expected).max())


@pytest.mark.parametrize(("number", "line"), list(enumerate(JOBS.values())), ids=JOBS)
def test_it_carries_on_to_the_old_result(begun, command, monkeypatch, number, line):
    monkeypatch.chdir(begun)
    assert "different" in command(f"{line} -o {number}.sgy --stretch-mute 45", status=1).err
    assert "from the checkpoint" in command(f"{line} -o {number}.sgy --backend numpy").out
    expected = samples(f"whole{number}.sgy")
    np.testing.assert_allclose(samples(f"{number}.sgy"), expected, atol=1e-5 * np.abs(expected).max())
