"""``gpuccp orient``."""

from collections import Counter
from pathlib import Path

import gpuccp

from ... import defaults
from ...wording import by_count, listing
from ..console import print_json, print_rows, progress_bar, write_together
from ..flags import check_files
from ..input_flags import InputFlags


def orient(
    files: list[Path],
    /,
    *,
    output: Path,
    vertical: list[Path] | None = None,
    hydrophone: list[Path] | None = None,
    reference_sign: int = defaults.REFERENCE_SIGN,
    memory: str | None = None,
    plot: Path | None = None,
    json: bool = False,
    source: InputFlags,
) -> None:
    """Find each receiver's sensor azimuth from its first arrivals.

    The hydrophone, or else the vertical, settles which way along its line a sensor points. With neither, the
    first arrival's main lobe is taken to point away from the source. Swapped, reversed and dead channels are flagged.

    Parameters
    ----------
    files
        Raw SEG-Y or SU with both horizontal components or, with --crossline, the inline one.
    output
        CSV file of x,y,azimuth and more, which --sensor-azimuth reads.
    vertical
        A file of the vertical component for each FILE, if that does not hold it.
    hydrophone
        Likewise, of pressure.
    reference_sign
        1 if upward motion and compression are positive numbers; -1 if they are negative, as in SEG's standard.
        The default gives way to the file's polarity word.
    memory
        The most that the process may take, such as 256MB or 8GB. Default: most of what is free.
    plot
        Draw the sensors on a map, to this .png, .pdf or .svg file.
    json
        Print the result, with every receiver, as JSON.
    """
    other_files = [path for paths in (source.crossline, source.geometry, vertical, hydrophone) for path in paths or ()]
    check_files([*files, *other_files], [output], plot)
    with progress_bar("orient") as progress:
        found = gpuccp.orient(
            files,
            vertical=vertical,
            hydrophone=hydrophone,
            reference_sign=reference_sign,
            memory=memory,
            progress=progress,
            **source.reading_keywords(),
        )
    write_together((output, found.write), (plot, found.plot))
    if json:
        print_json(found)
        return
    print_rows(
        {
            "result": found.summary,
            "first arrivals": f"{found.pairs_used:,} used of {found.pairs:,}, at about {found.frequency:.0f} Hz",
            "180 degrees settled by": by_count(Counter(filter(None, found.settled_by))),
            **_flag_rows(found),
            "wrote": output,
        }
    )


def _flag_rows(found: gpuccp.Orientation) -> dict[str, str]:
    places: dict[str, list[str]] = {}
    for (x, y), flags in zip(found.positions, found.flags, strict=True):
        for flag in flags:
            places.setdefault(flag, []).append(f"({x:.1f}, {y:.1f})")
    return {flag: f"{len(own):,}: {listing(own, most=4)}" for flag, own in places.items()}
