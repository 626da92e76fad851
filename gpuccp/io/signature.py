"""A source's signature, as a table of ``time,amplitude`` or as the one trace of a SEG-Y file. Time 0 is the shot."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cpu_fallback.compiled import decode

from ..errors import GpuccpError
from .read_options import ReadOptions
from .segy.reader import PrestackFile, header_store
from .tables.headings import TableColumn
from .tables.table import is_text, read_table
from .units import TIME

_FORMAT = 1
_STATED_FORMAT = re.compile(r"gpuccp signature\W+format (\d+)")
_HEADER = "time,amplitude"
_ANY_SCALE = dict.fromkeys(
    ("bar", "barm", "bar-m", "bar.m", "bar m", "bar·m", "mbar", "pa", "kpa", "mpa", "v", "mv"), 1.0
)
_COLUMNS = {
    "time": TableColumn(TIME, ("t", "times", "seconds")),
    "amplitude": TableColumn(_ANY_SCALE, ("amp", "amplitudes", "pressure", "value", "signature", "wavelet")),
}
_FEWEST_SAMPLES = 3
_LONGEST = 30.0  # s: even a sweep is shorter, so more was meant in milliseconds


class Wavelet(NamedTuple):
    """Its ``times`` rise, in seconds from the shot."""

    name: str
    paths: tuple[Path, ...]
    times: np.ndarray
    amplitudes: np.ndarray


def signature_table_text(times: np.ndarray, amplitudes: np.ndarray) -> str:
    rows = [f"{time:.7f},{amplitude:.6g}" for time, amplitude in zip(times, amplitudes, strict=True)]
    return "\n".join([f"# gpuccp signature, format {_FORMAT}: seconds from the shot", _HEADER, *rows, ""])


def read_signature(path: Path) -> Wavelet:
    times, amplitudes = _from_table(path) if is_text(path) else _from_segy(path)
    if len(times) < _FEWEST_SAMPLES or not np.isfinite(amplitudes).all() or not np.ptp(amplitudes) > 0:
        raise GpuccpError(
            f"{path}: holds no wavelet: its amplitudes are all zero, all alike, too few or not numbers. Give the "
            "source's signature, or estimate one with `signature(...)`."
        )
    return Wavelet(str(path), (path,), times, amplitudes)


def _from_table(path: Path) -> tuple[np.ndarray, np.ndarray]:
    table = read_table(path, _COLUMNS, _HEADER)
    stated = _STATED_FORMAT.search(table.title)
    if stated and int(stated[1]) > _FORMAT:
        raise GpuccpError(f"{path}: is in format {stated[1]}, and this gpuccp reads format {_FORMAT}. Upgrade gpuccp.")
    if table.columns.keys() != _COLUMNS.keys():
        raise table.lacks_columns(_HEADER)
    table.warn_of_ignored(_COLUMNS)
    times, amplitudes = table.full("time", "amplitude")
    if (np.diff(times) <= 0).any():
        line = table.lines[1:][np.diff(times) <= 0][0]
        raise GpuccpError(f"{path}, line {line}: the time does not rise. List each sample once, earliest first.")
    if np.abs(times).max() > _LONGEST:
        raise GpuccpError(f"{path}: its times reach {np.abs(times).max():g} s. If they are in ms, head them time (ms).")
    return times, amplitudes


def _from_segy(path: Path) -> tuple[np.ndarray, np.ndarray]:
    file = PrestackFile(path, ReadOptions(ignore_trace_codes=True), header_store(), None)
    if file.traces != 1:
        raise GpuccpError(f"{path}: has {file.traces:,} traces, but a signature is one. Give a file of the right one.")
    times = file.headers(0, 1)["delay"][0] + file.dt * np.arange(file.samples)
    return times, decode(file.read(0, 1))[0].astype(float)
