"""The CPU against the GPU, where there is one."""

from functools import partial

import gpuccp
from gpuccp.execution.backends import Unavailable, named_backend

from .surveys import LAYERS, LAYOUTS, UNIFORM, fixed_spread, noise_survey
from .timing import Ratio, medians


def device():
    try:
        return named_backend("cuda").description
    except Unavailable:
        return None


def measure(folder):
    def both(job, what, function):
        return Ratio(
            job, f"{what}, cpu / cuda", medians(*(partial(function, backend=b) for b in ("cpu", "cuda")), rounds=3)
        )

    if not device():
        return
    for name, layout in LAYOUTS.items():
        noise_survey(layout).write(folder / "prestack.sgy", ibm=True)
        stack = partial(gpuccp.stack, gpuccp.read(folder / "prestack.sgy"), LAYERS)
        yield both(name, "stack", stack)
        yield both(name, "shared stack", partial(stack, share_radius="auto"))
    grid = gpuccp.Grid((0, 0), 2.5, (1, 1200))
    yield both(
        "30,000-trace line", "migrate", partial(gpuccp.migrate, fixed_spread(100, 300), UNIFORM, like=grid, max_dip=90)
    )
