"""Many trials' measurements, summarized as Markdown."""

from typing import NamedTuple

import numpy as np

from .measurements import Check, Error


class ErrorSummary(NamedTuple):
    quantity: str
    count: int
    median: float
    percentile_95: float
    with_sigma: int
    within_two_sigmas: int  # 95 % of ``with_sigma``, if the stated errors are honest
    warned: int


class CheckSummary(NamedTuple):
    statement: str
    true: int
    count: int


def grouped(measurements, kind):
    """Those of one kind by their wording, in the order in which they first came."""
    groups = {}
    for measurement in measurements:
        if isinstance(measurement, kind):
            groups.setdefault(measurement[0], []).append(measurement)
    return groups.items()


def summarize_errors(measurements):
    summaries = []
    for quantity, errors in grouped(measurements, Error):
        # An estimate that is not a number is as wrong as can be, and must not drop out.
        sizes = np.array([np.inf if np.isnan(error.value) else abs(error.value) for error in errors])
        is_covered = [abs(error.value) <= 2 * error.sigma for error in errors if error.sigma is not None]
        median, high = float(np.median(sizes)), float(np.percentile(sizes, 95, method="inverted_cdf"))
        warned = sum(bool(error.warned) for error in errors)
        summaries.append(
            ErrorSummary(quantity, len(errors), median, high, len(is_covered), int(sum(is_covered)), warned)
        )
    return summaries


def summarize_checks(measurements):
    return [
        CheckSummary(statement, sum(bool(check.is_true) for check in checks), len(checks))
        for statement, checks in grouped(measurements, Check)
    ]


def share(part, whole):
    return f"{part} of {whole} ({100 * part / whole:.0f} %)" if whole else ""


def figure(value):
    """Two significant digits, and none beyond the fourth decimal."""
    return f"{round(value, 4):.2g}" if value < 10 else f"{value:.0f}"


def markdown_table(headings, rows):
    if not rows:
        return []
    rule = "|---" * len(headings) + "|"
    heading, *body = ("| " + " | ".join(map(str, row)) + " |" for row in (headings, *rows))
    return [heading, rule, *body, ""]


def markdown(title, measurements):
    errors = [
        (
            row.quantity,
            row.count,
            figure(row.median),
            figure(row.percentile_95),
            share(row.within_two_sigmas, row.with_sigma),
            row.warned or "",
        )
        for row in summarize_errors(measurements)
    ]
    checks = [(row.statement, share(row.true, row.count)) for row in sorted(summarize_checks(measurements))]
    headings = ("error", "count", "median", "95th percentile", "within two sigmas", "warned")
    lines = [f"## {title}", "", *markdown_table(headings, errors), *markdown_table(("outcome", "how often"), checks)]
    return "\n".join(lines)


def one_line(measurements):
    """One trial: each error's median, and how often each check was true."""
    errors = [f"{row.quantity} {figure(row.median)}" for row in summarize_errors(measurements)]
    checks = [f"{row.statement} {row.true}/{row.count}" for row in summarize_checks(measurements)]
    return "; ".join(errors + checks)
