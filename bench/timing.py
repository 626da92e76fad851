"""Timing rivals in turn, so that a slow spell of the machine falls on all of them."""

import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

GPUCCP = str(Path(sys.executable).with_name("gpuccp"))


@dataclass(frozen=True)
class Ratio:
    """``seconds[0] / seconds[1]``, and the target that it is held to."""

    job: str
    what: str
    seconds: tuple[float, float]
    at_most: float | None = None
    at_least: float | None = None
    note: str = ""

    @classmethod
    def of_runs(cls, job, what, runs, other_runs, **target):
        """Of the medians. A busy machine does not slow both alike, so that of the fastest runs is noted."""
        seconds = statistics.median(runs), statistics.median(other_runs)
        return cls(job, what, seconds, **target, note=f"fastest runs: {min(runs) / min(other_runs):.2f}")

    @property
    def value(self):
        return self.seconds[0] / self.seconds[1]

    @property
    def verdict(self):
        if self.at_most is not None:
            return f"<= {self.at_most:g} {'met' if self.value <= self.at_most else 'MISSED'}"
        if self.at_least is not None:
            return f">= {self.at_least:g} {'met' if self.value >= self.at_least else 'MISSED'}"
        return ""


def in_turn(*jobs, rounds=5, warm_up=True):
    """The times of each callable."""
    times = [[] for _ in jobs]
    for _ in range(rounds + warm_up):
        for job, record in zip(jobs, times, strict=True):
            started = time.perf_counter()
            job()
            record.append(time.perf_counter() - started)
    return [record[1:] if warm_up else record for record in times]


def medians(*jobs, **options):
    """The median time of each callable."""
    return tuple(map(statistics.median, in_turn(*jobs, **options)))


def process(*words, quiet=False):
    streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL if quiet else None}
    return lambda: subprocess.run([str(word) for word in words], check=True, **streams)
