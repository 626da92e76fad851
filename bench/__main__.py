"""Prints a table, and writes the same figures as JSON."""

import argparse
import importlib
import json
import platform
import tempfile
import warnings
from dataclasses import asdict
from pathlib import Path

from rich.console import Console
from rich.table import Table

from gpuccp import GpuccpWarning
from gpuccp.execution.backends import named_backend

from .gpu import device

PARTS = ("stacking", "processing", "migration", "earths", "scaling", "gpu")


def main():
    warnings.simplefilter("ignore", GpuccpWarning)
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--json", type=Path, default=Path("bench/results.json"))
    arguments = parser.parse_args()
    gpu = device()
    machine = {"platform": platform.platform(), "cpu": named_backend("cpu").description, "gpu": gpu}
    table = Table(
        "job", "ratio of", "seconds or MB", "ratio", "target", "", title=f"{machine['cpu']}; {gpu or 'no GPU'}"
    )
    rows, console = [], Console(width=160, log_path=False)
    for part in arguments.only:
        with tempfile.TemporaryDirectory() as folder, console.status(f"measuring {part}"):
            for ratio in importlib.import_module(f"bench.{part}").measure(Path(folder)):
                seconds = "{:.3g} / {:.3g}".format(*ratio.seconds)
                table.add_row(ratio.job, ratio.what, seconds, f"{ratio.value:.3g}", ratio.verdict, ratio.note)
                console.log(ratio.job, ratio.what, seconds, f"{ratio.value:.3g}", ratio.note)
                rows.append(asdict(ratio) | {"ratio": ratio.value})
    console.print(table)
    arguments.json.write_text(json.dumps({"machine": machine, "ratios": rows}, indent=2) + "\n")


if __name__ == "__main__":
    main()
