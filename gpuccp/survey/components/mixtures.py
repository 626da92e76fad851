"""Components must not be stacked together, whether they are labelled or not, and in one file or in several."""

from dataclasses import replace

import numpy as np

from ...io.headers import COMPONENTS
from ...io.segy.header_checks import UNLABELLED
from ...io.segy.reader import PrestackFile
from ...wording import listing
from ..flow import Flow
from .repeats import (
    RECORD_FIELDS,
    Repeat,
    are_alike,
    commonest,
    find_repeats,
    has_record_numbers,
    position_keys,
    probes_of,
    trace_of,
)

_MOST_COMPONENTS = 9  # three sources into three sensors
#: Of the probes. Other channels of one record are components even at some stations. Reshooting may repeat half.
_SHARE_ON_OTHER_CHANNELS, _SHARE_IF_IN_DOUBT = 0.2, 0.75
_FIRST_TRACES = 256  # by which two files are seen to have the same geometry
_USUAL_ORDERS = {2: "inline,crossline", 4: "pressure,vertical,inline,crossline"}


def contents(file: PrestackFile) -> str:
    if not file.components:
        return "none live"
    return listing(f"{count:,} {name}" for name, count in file.components.items())


def labelled_mixtures(files: list[PrestackFile]) -> list[str]:
    within_files = [
        f"{file.name}: mixes components ({contents(file)}), which must not be stacked together. Choose one with "
        "`component`; radial from inline and crossline needs `sensor_azimuth` too."
        for file in files
        if len(file.components) > 1
    ]
    labels = {name: file for file in files for name in file.components if name != UNLABELLED}
    if within_files or len(labels) < 2:
        return within_files
    found = " and ".join(f"{file.name} is {name}" for name, file in labels.items())
    return [f"The files mix components: {found}. Give one, or rotate with `crossline`."]


def with_hidden_mixtures(
    flow: Flow, files: list[PrestackFile], crossline: list[PrestackFile], chosen: str | None
) -> Flow:
    """With a problem for components that trace codes do not tell apart, or a remark if they may be repeated shots."""
    problems, remarks = list(flow.problems), list(flow.remarks)
    for file in (*files, *crossline):
        repeats = find_repeats(file)
        if chosen is not None and chosen in file.components:
            repeats = [repeat for repeat in repeats if repeat.headers["code"][repeat.probe] == COMPONENTS[chosen]]
        repeated = [repeat for repeat in repeats if 1 < repeat.twins.sum() <= _MOST_COMPONENTS]
        if not repeated or _lacks_receivers(repeats):
            continue
        on_other_channels = []
        if has_record_numbers(repeats):
            on_other_channels = [repeat for repeat in repeated if np.ptp(repeat.words["channel"][repeat.twins])]
        differing = [repeat for repeat in on_other_channels if not _are_copies(file, repeat)]
        count = commonest([int(repeat.twins.sum()) for repeat in repeated])
        order = _USUAL_ORDERS.get(count, "vertical,inline,crossline")
        remedy = f'Name them in the file\'s order, as in `component_order="{order}"`, and choose one with `component`.'
        if len(differing) >= _SHARE_ON_OTHER_CHANNELS * len(repeats):
            problems.append(
                f"{file.name}: has {count} channels of a field record at one receiver: unlabelled components, which "
                f"must not be stacked together. {remedy} If they are all one, name just that in `component_order`."
            )
        elif len(repeated) < _SHARE_IF_IN_DOUBT * len(repeats):
            continue
        elif on_other_channels or not _are_repeated_shots(file, repeated):
            remarks.append(
                f"{file.name}: has {count} traces for each source and receiver, which are stacked together. Unless "
                f"the shots were repeated, they are unlabelled components. {remedy}"
            )
    return replace(flow, problems=tuple(problems), remarks=(*remarks, *_files_in_parallel(files)))


def _lacks_receivers(repeats: list[Repeat]) -> bool:
    """Their coordinates were never filled in, so all of a shot's traces seem to be at one."""
    return not any(repeat.headers["receiver"].any() for repeat in repeats)


def _are_copies(file: PrestackFile, repeat: Repeat) -> bool:
    first, *others = (trace_of(file, number) for number in repeat.numbers[repeat.twins].tolist())
    return all(np.array_equal(first, other) for other in others)


def _are_repeated_shots(file: PrestackFile, repeats: list[Repeat]) -> bool:
    """A shot's traces come together, and it is much the same each time."""
    pairs = []
    for repeat in repeats:
        first, *others = repeat.numbers[repeat.twins].tolist()
        if others[0] == first + 1:
            return False
        pairs += [(trace_of(file, first), trace_of(file, other)) for other in others]
    return are_alike(pairs)


def _files_in_parallel(files: list[PrestackFile]) -> list[str]:
    """A remark on the first two files that hold other samples for the same field records and positions."""
    if len(files) == 1:
        return []
    seen: dict[tuple[int, bytes, bytes], PrestackFile] = {}
    for file in files:
        if file.components.keys() != {UNLABELLED}:
            continue
        count = min(file.traces, _FIRST_TRACES)
        records = file.file.headers(RECORD_FIELDS, 0, count)["record"]
        twin = seen.setdefault((file.traces, records.tobytes(), position_keys(file.headers(0, count)).tobytes()), file)
        if twin is file:
            continue
        pairs = [(trace_of(twin, number), trace_of(file, number)) for number in probes_of(file)]
        if pairs and not are_alike(pairs):
            return [
                f"{twin.name} and {file.name} have the same field records and positions, and are stacked together. "
                "If they are two components, give one, or rotate with `crossline`."
            ]
    return []
