"""The commands that need geometry alone."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import gpuccp

from ...planning.coverage import fold_map
from ...planning.fold import FoldBinning
from ...survey.reading import as_positions
from ...wording import listing
from ..console import print_json, print_rows, print_table, progress_bar, write_together
from ..flags import GridFlags, SharingFlags, VelocityFlags, WaveFlags, check_files, function_of_time, numbers
from ..input_flags import InputFlags
from ..layout_flags import LayoutFlags
from ..tile_flags import LineFlags, TileFlags


def fold(
    files: list[Path] | None = None,
    /,
    *,
    output: Path | None = None,
    plot: Path | None = None,
    json: bool = False,
    times: str | None = None,
    binning: FoldBinning | None = None,
    ratio: str | None = None,
    max_offset: float | None = None,
    memory: str | None = None,
    layout: LayoutFlags,
    velocities: WaveFlags,
    grid: GridFlags,
    sharing: SharingFlags,
    tiles: TileFlags,
    source: InputFlags,
) -> None:
    """Map fold, offsets and azimuths, from geometry alone.

    Parameters
    ----------
    files
        SEG-Y or SU files, of which only headers are read; SPS files; or a CSV table of stations.
    output
        CSV file with a row for each bin and time.
    plot
        Draw the maps, to this .png, .pdf or .svg file.
    json
        Print the summary as JSON.
    times
        T,T,...: the vertical P-S times to count at, s.
    binning
        Default: exact if there are --times and velocities, and otherwise asymptotic.
    ratio
        Vp/Vs: G, or T:G,T:G,... with times in seconds. Default: that of the velocities.
    max_offset
        Leave out longer offsets, m.
    memory
        The most that the process may take, such as 256MB. Default: most of what is free.
    """
    check_files([*(files or []), *velocities.paths(), grid.like], [output], plot)
    keywords: dict[str, Any] = {
        "times": numbers("--times", times),
        "ratio": function_of_time("--ratio", ratio),
        "max_offset": max_offset,
    }
    keywords |= grid.keywords() | sharing.keywords()
    model, wave = velocities.model(grid), velocities.wave
    summaries: list[dict[str, Any]] = []

    def job(geometry: Any, paths: list[Path | None]) -> None:
        with progress_bar("fold") as progress:
            found = gpuccp.fold(
                geometry, model, binning=binning, wave=wave, memory=memory, progress=progress, **keywords
            )
        table, picture = paths
        write_together((table, found.write), (picture, found.plot))
        summary = {
            "input": geometry.name,
            "traces": found.traces_used,
            "skipped": found.traces_skipped,
            "grid": found.grid,
        }
        summaries.append(summary | {"maps": _map_rows(found)})
        if not json:
            traces = f"{found.traces_used:,} used, {found.traces_skipped:,} skipped"
            print_rows({**found.notes, "grid": found.grid, "traces": traces})
            print_table(summaries[-1]["maps"], time="g", empty=".1%", mean_fold=".1f")

    used = 1.0 if binning == "midpoint" else keywords["ratio"]
    geometry = layout.geometry(files, sharing.receiver_interval, tiles, source)
    tiles.run(job, geometry, model, used, wave, [output, plot])
    if json:
        print_json({"tiles": summaries} if tiles.tile == "each" else summaries[0])


def _map_rows(found: gpuccp.Coverage) -> list[dict[str, Any]]:
    maps = []
    for n, empty in enumerate(found.empty):
        counts = fold_map(found, n)
        maps.append(
            {
                "time": None if found.times is None else float(found.times[n]),
                "live_bins": int(np.count_nonzero(counts)),
                "empty": float(empty),
                "mean_fold": float(counts.sum() / max(np.count_nonzero(counts), 1)),
                "max_fold": int(counts.max()),
                "traces_lost": int(found.traces_lost[n]),
            }
        )
    return maps


def tiles(
    files: list[Path] | None = None,
    /,
    *,
    output: Path | None = None,
    plot: Path | None = None,
    json: bool = False,
    ratio: float | None = None,
    receiver_interval: float | None = None,
    layout: LayoutFlags,
    lines: LineFlags,
    source: InputFlags,
    velocities: WaveFlags,
) -> None:
    """Design P-S offset-vector tiles, and number the traces by tile.

    Tile I,J is the I-th from zero offset along the receiver lines and the J-th along the shot lines.
    Its reciprocal is -I,-J. fold, stack and migrate take a tile with --tile.

    Parameters
    ----------
    files
        SEG-Y or SU files, of which only headers are read; SPS files; or a CSV table of stations.
    output
        CSV file with each trace's tile.
    plot
        Draw the tiles, to this .png, .pdf or .svg file.
    json
        Print the tiling and each tile's number of traces as JSON.
    ratio
        Vp/Vs; 1 gives the P-P tiles. Default: that of the velocities.
    receiver_interval
        The distance between receivers, m, for geometry from parameters.
    """
    check_files([*(files or []), *velocities.paths()], [output], plot)
    geometry = layout.geometry(files, receiver_interval, lines, source)
    check_files(as_positions(geometry).paths, [output], plot)
    tiling = gpuccp.tiles(geometry, velocities.model(), ratio=ratio, wave=velocities.wave, **vars(lines))
    write_together((output, partial(tiling.write, geometry)), (plot, partial(tiling.plot, geometry)))
    counts = [{"i": i, "j": j, "traces": count} for (i, j), count in tiling.counts(geometry).items()]
    if json:
        print_json(vars(tiling) | {"size": tiling.size, "tiles": counts})
        return
    print_rows({"tiles": tiling})
    print_table(counts)


def design(
    *,
    receiver_interval: float,
    shot_interval: float,
    channels: int,
    near_offset: float | None = None,
    split: bool = False,
    ratio: float | None = None,
    bin: float | None = None,
    bin_width: float | None = None,
    plot: Path | None = None,
    json: bool = False,
    velocities: VelocityFlags,
) -> None:
    """Check a spread's fold pattern, and choose its bins.

    Parameters
    ----------
    receiver_interval
        The distance between receivers, m.
    shot_interval
        The distance between shots, m.
    channels
        Receivers that record a shot.
    near_offset
        To the first receiver, m. Default: one receiver interval.
    split
        Half of the channels on each side of the shot. Default: end-on.
    ratio
        Vp/Vs. Default: that of the velocities, which also give the share radius against time.
    bin
        The bins' interval, m. Default: half the receiver interval.
    bin_width
        Their width, m. Default: their interval.
    plot
        Draw the stacking chart, fold and best bin size, to this .png, .pdf or .svg file.
    json
        Print everything as JSON.
    """
    check_files([*velocities.paths()], plot=plot)
    found = gpuccp.design(
        velocities.model(),
        receiver_interval=receiver_interval,
        shot_interval=shot_interval,
        channels=channels,
        near_offset=near_offset,
        split=split,
        ratio=ratio,
        bin=bin,
        bin_width=bin_width,
    )
    if plot:
        found.plot(plot)
    if json:
        print_json(found)
        return
    rows = {
        "bins": f"{found.bin_width:g} m wide, every {found.bin:g} m; Vp/Vs {found.ratio:.4g}",
        "period": f"{len(found.fold)} bins, {found.period:g} m",
        "fold": f"{found.fold.min()} to {found.fold.max()}: {listing(found.fold, 24)}",
        "nearest offset": f"{np.nanmin(found.nearest):g} to {np.nanmax(found.nearest):g} m",
        "best bin": f"{found.best_bin:.4g} m",
        "natural bin": f"{found.natural_bin:.4g} m",
    }
    for name, value in (("shot interval", found.better_shot_interval), ("bin width", found.better_bin_width)):
        if value is not None:
            rows[f"better {name}"] = f"{value:.4g} m"
    print_rows(rows)
    columns = {
        "time": found.times,
        "depth": found.depths,
        "best_bin": found.best_bins,
        "share_radius": found.share_radii,
    }
    table = [{name: values[n] for name, values in columns.items() if values is not None} for n in range(0, 201, 20)]
    print_table(table, time=".3f", depth=".0f", best_bin=".1f", share_radius=".1f")
