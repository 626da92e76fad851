"""The scratch file that everything too large for memory goes to."""

import numpy as np
import pytest

from gpuccp import GpuccpError
from gpuccp.io.scratch import ScratchArray

ROWS = np.arange(300, dtype="f4").reshape(100, 3)


@pytest.mark.parametrize("in_memory", [0, 33, 100])
def test_rows_come_back_from_memory_and_disk_alike(tmp_path, in_memory):
    scratch = ScratchArray(("f4", (3,)), "rows", in_memory, tmp_path)
    for block in np.array_split(ROWS, 7):
        scratch.append(block)
    np.testing.assert_array_equal(scratch.read(20, 500), ROWS[20:])
    np.testing.assert_array_equal(scratch.take(np.array([99, 0, 33, 32])), ROWS[[99, 0, 33, 32]])
    assert not list(tmp_path.iterdir()), "a kill would leave this behind"


def test_a_folder_that_cannot_be_used_is_named(tmp_path):
    with pytest.raises(GpuccpError, match="gone: cannot hold the spectra"):
        ScratchArray(("f4", (3,)), "the spectra", folder=tmp_path / "gone").append(ROWS)
