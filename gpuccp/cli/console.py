"""What commands print: progress on standard error, and summaries on standard output."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from ..imaging.streaming import Progress, Report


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
        print(f"{name:<{width}}  " + "".join(c if c.isprintable() else "?" for c in str(value)))


def report_rows(report: Report) -> dict[str, str]:
    skipped = report.traces_skipped.total()
    rows = {
        "back end": report.backend,
        "traces": f"{report.traces_used:,} used, {skipped:,} skipped" + f" ({report._skipped})" * bool(skipped),
    }
    if report.samples_used:
        rows["samples"] = f"{report.samples_used:,} used, {report.samples_off_grid:,} off the grid"
        rows["samples"] += f", {report.samples_unshared:,} beyond the share radius" * bool(report.samples_unshared)
    return rows


def print_table(rows: Sequence[Mapping[str, object]]) -> None:
    lines = [list(rows[0]), *([str(value) for value in row.values()] for row in rows)] if rows else []
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(cell.rjust(width) for cell, width in zip(line, widths, strict=True)))
