"""Measure every estimator over seeded surveys, and print the tables as Markdown."""

import argparse
import json
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec
from itertools import repeat
from multiprocessing import get_context
from pathlib import Path

from . import tables
from .reflectivity import has_marmousi, has_well_log
from .trials import estimator_module, run_trial

ESTIMATORS = (
    "advice",
    "statics",
    "velocity",
    "orientation",
    "splitting",
    "registration",
    "vpvs",
    "judge",
    "process",
    "full_wave",
)
#: Constants are chosen on the tuning seeds alone, so that the quoted figures are of surveys that played no part.
FIRST_SEEDS = {"tuning": 0, "quoted": 1000}
SURVEYS = 20  # unless the estimator's module says otherwise
QUICK_SURVEYS = 2


def seed_choice(text):
    if text in FIRST_SEEDS:
        return text
    words = text.split(",")
    if len(words) != 2 or not all(word.isdigit() for word in words) or int(words[0]) > int(words[1]):
        raise argparse.ArgumentTypeError("give tuning, quoted, or the first and last seeds, such as 0,9")
    return range(int(words[0]), int(words[1]) + 1)


def parse(arguments):
    parser = argparse.ArgumentParser(prog="python -m bench.accuracy", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=ESTIMATORS, metavar="NAME", help=", ".join(ESTIMATORS))
    parser.add_argument(
        "--seeds", type=seed_choice, default="quoted", help="tuning, quoted (the default) or FIRST,LAST"
    )
    parser.add_argument("--quick", action="store_true", help=f"only the first {QUICK_SURVEYS} seeds")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), metavar="N", help="trials at once, of a core each")
    parser.add_argument("--verbose", action="store_true", help="describe each trial, on standard error")
    parser.add_argument("--json", type=Path, metavar="PATH", help="write every measurement there")
    options = parser.parse_args(arguments)
    if options.jobs < 1:
        parser.error("--jobs must be 1 or more")
    if options.json and not options.json.parent.is_dir():
        parser.error(f"there is no folder {options.json.parent}")
    return options


def seeds_of(estimator, options):
    seeds = options.seeds
    if isinstance(seeds, str):
        first = FIRST_SEEDS[seeds]
        seeds = range(first, first + getattr(estimator_module(estimator), "SURVEYS", SURVEYS))
    return seeds[:QUICK_SURVEYS] if options.quick else seeds


def run_trials(estimator, seeds, options):
    arguments = repeat(estimator), seeds, repeat(options.verbose)
    if options.jobs == 1:
        yield from map(run_trial, *arguments)
        return
    with ProcessPoolExecutor(options.jobs, get_context("spawn")) as pool:
        yield from pool.map(run_trial, *arguments)


def reflectivity_note():
    stand_in = "a seeded heavy-tailed series in place of {} (set GPUCCP_TEST_DATA to use it)"
    sources = {"the log of well 16/5-3": has_well_log(), "Marmousi2": has_marmousi()}
    used = [name if is_there else stand_in.format(name) for name, is_there in sources.items()]
    return f"Dense reflectivity is from {' and '.join(used)}."


def as_json(trial):
    return trial._asdict() | {"measurements": [measurement._asdict() for measurement in trial.measurements]}


def main(arguments=None):
    options, trials = parse(arguments), []
    print(reflectivity_note(), end="\n\n")
    for estimator in options.only or ESTIMATORS:
        if not find_spec(f"{__package__}.{estimator}"):
            print(f"{estimator}: there is no such module, so it is skipped", file=sys.stderr)
            continue
        seeds, measurements = seeds_of(estimator, options), []
        for trial in run_trials(estimator, seeds, options):
            trials.append(trial)
            measurements += trial.measurements
            name = f"{estimator}, seed {trial.seed}"
            if options.verbose:
                findings = tables.one_line(trial.measurements)
                print(f"{name} ({trial.seconds:.0f} s): {trial.description} => {findings}", file=sys.stderr)
            if trial.crash:
                print(f"{name} crashed:\n{trial.crash}", file=sys.stderr)
        print(tables.markdown(f"{estimator}, seeds {seeds[0]} to {seeds[-1]}", measurements), flush=True)

    if options.json:
        report = {"reflectivity": reflectivity_note(), "trials": [as_json(trial) for trial in trials]}
        options.json.write_text(json.dumps(report, indent=1, default=lambda number: number.item()) + "\n")
    if crashed := [f"{trial.estimator} {trial.seed}" for trial in trials if trial.crash]:
        print(f"**These trials crashed, and are not in the tables:** {', '.join(crashed)}.")
    return 1 if crashed else 0


if __name__ == "__main__":
    sys.exit(main())
