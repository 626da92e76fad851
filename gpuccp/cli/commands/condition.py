"""``gpuccp condition``."""

from collections import Counter
from pathlib import Path

from ...survey.survey import flow_of
from ...survey.writing import write_usable_traces
from ...wording import by_count
from ..console import print_rows, progress_bar
from ..input_flags import InputFlags


def condition(files: list[Path], /, *, output: Path, ibm: bool = False, source: InputFlags) -> None:
    """Write conditioned traces as SEG-Y, with their original headers.

    Skipped traces are left out, and counted. Statics go into the start times. For example:

      gpuccp condition raw.sgy -o clean.sgy --bandpass 6,10,30,40 --agc 0.5 --mute 0:0.15,1000:0.74

    Parameters
    ----------
    files
        SEG-Y or SU. Several files are one survey.
    output
        The SEG-Y file to write.
    ibm
        Write IBM floats, not IEEE.
    """
    flow = flow_of(source.read(files, [output]))
    with progress_bar("condition") as progress:
        left_out: Counter[str] = write_usable_traces(flow, output, ibm=ibm, progress=progress)
    traces = f"{len(flow) - left_out.total():,} written, {left_out.total():,} left out"
    if left_out:
        traces += f" ({by_count(left_out)})"
    print_rows({"input": flow.name, **flow.notes, "traces": traces, "wrote": output})
