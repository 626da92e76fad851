"""``gpuccp demo``."""

import sys
import warnings
from pathlib import Path
from typing import Any

from ... import synthetic
from ...errors import GpuccpError, GpuccpWarning
from ...imaging.ccp.stack import stack
from ...imaging.time_migration.migrate import migrate
from ...plots.comparison import comparison_figure
from ...plots.figures import save
from ..console import print_rows, progress_bar, report_rows
from ..flags import MachineFlags


def demo(*, output: Path = Path("demo"), machine: MachineFlags) -> None:
    """Image a synthetic 3-D survey, and draw the result.

    Models the cavity survey of Wang, Lane and Lawton, stacks it with asymptotic and with
    depth-variant binning, and migrates it.

    Parameters
    ----------
    output
        The folder for the prestack file, the stacks, their folds and the picture.
    """
    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise GpuccpError(f"{output}: cannot be made a folder ({error.strerror}). Choose another with -o.") from error
    print("modelling 23,940 traces", file=sys.stderr)
    survey, model = synthetic.cavity(diffracts=True)
    survey.write(output / "cavity.sgy")
    print("stacking them", file=sys.stderr)
    exact = stack(survey, model, bin=25, **machine.keywords())
    with warnings.catch_warnings(action="ignore", category=GpuccpWarning):  # its empty rows are the point
        asymptotic = stack(survey, model, like=exact.grid, binning="asymptotic", **machine.keywords())
    images = {"asymptotic": asymptotic, "depth-variant": exact}
    for name, image in images.items():
        image.write(output / f"{name}.sgy", fold=output / f"{name}-fold.sgy")
    print("migrating them", file=sys.stderr)
    limits: dict[str, Any] = {"aperture": 400, "max_frequency": 62}  # enough for these diffractions, and quick
    with progress_bar("migrate") as progress:
        images["migrated"] = migrate(survey, model, like=exact.grid, progress=progress, **limits | machine.keywords())
    images["migrated"].write(output / "migrated.sgy")
    save(comparison_figure(images, time=0.916, window=(0.75, 1.25)), output / "cavity.png")
    print_rows({"grid": exact.grid, **report_rows(exact.report), "picture": output / "cavity.png"})
