"""What commands give: progress on standard error, summaries on standard output, and files."""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..execution.machine import Progress
from ..execution.report import Report
from ..io.output import together
from ..wording import by_count, for_command_line, printable


@contextmanager
def progress_bar(label: str) -> Iterator[Progress | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress as Bar

    with Bar(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def print_rows(rows: Mapping[str, object]) -> None:
    width = max(map(len, rows))
    for name, value in rows.items():
        print(f"{name:<{width}}  " + printable(for_command_line(value)).replace("\n", "?"))


def report_rows(report: Report) -> dict[str, str]:
    traces = f"{report.traces_used:,} used, {report.traces_skipped.total():,} skipped"
    if report.traces_skipped:
        traces += f" ({by_count(report.traces_skipped)})"
    rows = {"back end": report.backend, "traces": traces}
    if report.tiles > 1:
        rows["made in"] = f"{report.tiles:,} tiles"
    if report.resumed:
        rows["resumed"] = f"from the checkpoint, with {report.resumed:.0%} of the work done"
    if report.samples_used:
        rows["samples"] = f"{report.samples_used:,} used, {report.samples_off_grid:,} off the grid"
        if report.samples_unshared:
            rows["samples"] += f", {report.samples_unshared:,} beyond the share radius"
    return rows


def print_table(rows: Sequence[Mapping[str, object]], **formats: str) -> None:
    cells = ([("-" if v is None else format(v, formats.get(name, ""))) for name, v in row.items()] for row in rows)
    lines = [list(rows[0]), *cells] if rows else []
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(cell.rjust(width) for cell, width in zip(line, widths, strict=True)))


def _plain(value: Any) -> Any:
    """Results as JSON holds them: no private fields, and null for NaN."""
    if is_dataclass(value):
        value = {name: field for name, field in vars(value).items() if not name.startswith("_")}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, str):
        return for_command_line(value)
    if isinstance(value, dict):
        return {name: _plain(field) for name, field in value.items()}
    if isinstance(value, range):
        return {"first": value[0], "last": value[-1], "step": value.step}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def print_json(value: Any) -> None:
    import json

    print(json.dumps(_plain(value), default=str))


def write_together(*outputs: tuple[Path | None, Callable[[Path], object]]) -> None:
    """Each output that has a path, by its function. All of the files appear, or none."""
    with together():
        for path, write in outputs:
            if path is not None:
                write(path)
