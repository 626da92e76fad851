"""What `gpuccp.info` finds and suggests: on raw records, and on records with nothing but reflections and noise."""

import shlex
from pathlib import Path

import numpy as np

import gpuccp

from .measurements import Check, Error
from .surveys import make_survey
from .trials import attempt

PASSED, CUT = 0.7, 0.25  # of the amplitude: 3 dB and 12 dB down
SPEED_TOLERANCE = 1.1
#: Of the reflections' energy. A mute along the first arrivals takes next to none.
KEPT_BY_MUTE = 0.9


def describe(seed):
    return make_survey(seed, raw=True).description


def suggested(info, flag):
    """The numbers that follow a flag, or None."""
    words = shlex.split(info.flags)
    if flag not in words:
        return None
    return np.array(words[words.index(flag) + 1].replace(":", ",").split(","), float)


def response(corners, frequency):
    """Of a band-pass with squared sines for ramps, or of none."""
    if corners is None:
        return 1.0
    return float(np.sin(np.pi / 2 * np.interp(frequency, corners, (0, 1, 1, 0))) ** 2)


def is_within(speed, speeds):
    return bool(min(speeds) / SPEED_TOLERANCE <= speed <= max(speeds) * SPEED_TOLERANCE)


def harm_to_reflections(info, case, records):
    """Whether the suggested filter and mute leave what is to be imaged."""
    is_passed = response(suggested(info, "--bandpass"), case.frequency) >= PASSED
    kept, mute = 1.0, suggested(info, "--mute")
    if mute is not None:
        is_live = case.recording.times >= np.interp(case.spread.offsets, mute[::2], mute[1::2])[:, None]
        kept = float(np.average(is_live, weights=case.clean_traces**2))
    return [
        Error(f"reflections' energy lost to the mute, on {records} (%)", 100 * (1 - kept)),
        Check(f"the band-pass passes the reflections' peak, on {records}", is_passed),
        Check(
            f"the mute keeps {100 * KEPT_BY_MUTE:.0f} % of the reflections' energy, on {records}", kept >= KEPT_BY_MUTE
        ),
    ]


def first_arrivals(info, case):
    checks = [Check("first arrivals found", info.first_arrivals is not None)]
    if info.first_arrivals is not None:
        # Any speed will do, from the top layer's up to the slope at the far end.
        offsets, times = case.spread.offsets, case.raw.first_arrival_times
        is_far = offsets > 0.8 * offsets.max()
        speeds = [
            *(offsets / times)[offsets > 0.2 * offsets.max()],
            1 / np.polyfit(offsets[is_far], times[is_far], 1)[0],
        ]
        checks.append(Check("first arrivals get a speed that they have", is_within(info.first_arrivals, speeds)))
    return checks


def ground_roll(info, case):
    truth, is_found = case.raw, info.ground_roll is not None
    if truth.roll_frequency is None:
        # An air wave is slow and straight too, and may fairly be taken for it.
        return [] if truth.has_air_wave else [Check("ground roll invented, on raw records", is_found)]
    is_cut = response(suggested(info, "--bandpass"), truth.roll_frequency) <= CUT
    checks = [Check("ground roll found", is_found), Check("the band-pass cuts the ground roll's peak", is_cut)]
    if is_found:
        checks.append(Check("ground roll gets a speed that it has", is_within(info.ground_roll, truth.roll_speeds)))
    return checks


def bad_stations(info, case):
    """Every station of these surveys is sound."""
    loud = case.raw.loud_receivers
    is_loud = [
        station["kind"] == "receiver"
        and np.hypot(*(loud - (station["x"], station["y"])).T).min() < case.spread.interval / 2
        for station in info.bad_stations
    ]
    return [Check("loud receivers called bad", any(is_loud)), Check("ordinary stations called bad", not all(is_loud))]


def polarity(info, case, records):
    if case.spread.kind == "end-on":  # both are the same there
        return []
    return [
        Check(f"polarity right, on {records}", info.polarity == case.polarity),
        Check(f"polarity wrong, on {records}", info.polarity not in (case.polarity, None)),
    ]


def on_raw_records(case):
    info = attempt(gpuccp.info, case.survey).result
    if info is None:
        return [Check("raw records refused", True)]
    return [
        *first_arrivals(info, case),
        *ground_roll(info, case),
        *harm_to_reflections(info, case, "raw records"),
        *bad_stations(info, case),
        *polarity(info, case, "raw records"),
    ]


def on_processed_records(case):
    info = attempt(gpuccp.info, case.survey).result
    if info is None:
        return [Check("processed records refused", True)]
    return [
        Check("first arrivals invented, on processed records", info.first_arrivals is not None),
        Check("ground roll invented, on processed records", info.ground_roll is not None),
        *harm_to_reflections(info, case, "processed records"),
        *polarity(info, case, "processed records"),
    ]


def measure(seed: int, folder: Path) -> list[Error | Check]:
    return on_raw_records(make_survey(seed, raw=True)) + on_processed_records(make_survey(seed))
