"""``gpuccp register``."""

from pathlib import Path

import gpuccp

from ...analysis.registration.result import POOR
from ...compute.arrays import evenly_spaced
from ...survey.grid.fitting import GridRequest
from ..console import print_json, print_rows, print_table, progress_bar
from ..flags import GridFlags, VelocityFlags, check_files, numbers
from ..parsing import UsageError

_ROWS_SHOWN = 12


def register(
    files: list[Path],
    /,
    *,
    output: Path,
    ratio_volume: Path | None = None,
    table: Path | None = None,
    ratio_bounds: str | None = None,
    like_bytes: str | None = None,
    plot: Path | None = None,
    json: bool = False,
    memory: str | None = None,
    velocities: VelocityFlags,
) -> None:
    """Tie a P-S stack to a P-P stack.

    Finds the smooth warp between them by dynamic warping, starting from the velocities. Their wavelets and
    polarity may differ. If they match no better than unrelated images would, it is an error.

    Parameters
    ----------
    files
        Two stacked SEG-Y files with bins in common: the P-S image in P-S time, and then the P-P one.
    output
        SEG-Y file for the P-S image in P-P time.
    ratio_volume
        SEG-Y file for the interval Vp/Vs. Default: NAME_vpvs.sgy, beside the output NAME.sgy.
    table
        CSV file of x,y,depth,vp,vs, which --velocity reads. Default: NAME_velocity.csv.
    ratio_bounds
        MIN,MAX: the limits of the interval Vp/Vs. Default: within a factor of 1.6 of the model's, and over 1.2.
    like_bytes
        I,X: the first bytes of the line numbers in a stack that gpuccp did not write. Default: whichever fit.
    plot
        Draw both images, Vp/Vs and the quality of the match, to this .png, .pdf or .svg file.
    json
        Print the paired times, with their uncertainty and quality, as JSON.
    memory
        The most that it may take, such as 256MB or 8GB. Default: most of what is free.
    """
    if len(files) != 2:
        raise UsageError(f"register takes two files, the P-S stack and then the P-P one, not {len(files)}")
    ps, pp = files
    if ratio_volume is None:
        ratio_volume = output.parent / f"{output.stem}_vpvs{output.suffix}"
    if table is None:
        table = output.parent / f"{output.stem}_velocity.csv"
    check_files([*files, *velocities.paths()], [output, ratio_volume, table], plot)
    model = velocities.required(_numbered_by(ps))
    bounds, line_bytes = numbers("--ratio-bounds", ratio_bounds), numbers("--like-bytes", like_bytes)
    with progress_bar("register") as progress:
        tie = gpuccp.register(
            ps, pp, model, ratio_bounds=bounds, like_bytes=line_bytes, memory=memory, progress=progress
        )
    tie.write(output, ratio_volume=ratio_volume, table=table, plot=plot)
    if json:
        found = {name: value for name, value in vars(tie).items() if not name.startswith("_")}
        print_json(found | {"wrote": {"image": output, "ratio_volume": ratio_volume, "table": table}})
        return
    print_table(_rows(tie), t_pp=".3f", t_ps=".3f", model=".3f", error_ms=".1f", ratio=".2f", quality=".2f")
    print_rows(
        {
            "grid": tie.image.grid,
            "match": f"{tie.significance:.1f} standard deviations above chance, around {tie.frequency:.0f} Hz",
            "poor": f"{tie.poor_share:.0%} of the image has a quality under {POOR}; --plot shows where",
            "wrote": f"{output} (P-S in P-P time), {ratio_volume} (interval Vp/Vs), {table} (velocities)",
        }
    )


def _numbered_by(ps: Path) -> GridFlags | None:
    """A table's places may be line numbers of the P-S stack, if that has a grid."""
    try:
        return None if GridRequest(ps).like_file_grid is None else GridFlags(like=ps)
    except gpuccp.GpuccpError:
        return None


def _rows(tie: "gpuccp.Registration") -> list[dict[str, object]]:
    columns = {"t_pp": tie.t_pp, "t_ps": tie.t_ps, "model": tie.t_ps_model, "error_ms": 1e3 * tie.uncertainty}
    columns |= {"ratio": tie.ratio, "quality": tie.quality}
    shown = evenly_spaced(len(tie.t_pp), _ROWS_SHOWN)
    return [{name: values[row] for name, values in columns.items()} for row in shown]
