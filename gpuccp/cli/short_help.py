"""The one-screen help of each command, and the names that stand for flags' values."""

import re
import textwrap
from collections.abc import Mapping
from typing import NamedTuple

_WIDTH, _FLAG_WIDTH = 100, 28


class Page(NamedTuple):
    """The flags that most runs need, by keyword; and what follows the command's name in an example."""

    flags: str
    example: str


PAGES = {
    "info": Page("plot json component geometry", "shots.sgy --plot survey.png"),
    "process": Page(
        "output velocity vp vs pp polarity bin elevations memory restart", "raw.sgy --velocity start.csv -o results"
    ),
    "condition": Page(
        "output statics offsets despike resample signature fk decon bandpass gain_power agc mute",
        "raw.sgy -o clean.sgy --bandpass 6,10,30,40 --agc 0.5 --mute 0:0.15,1000:0.75",
    ),
    "signature": Page("output component length plot json", "pressure.sgy -o signature.csv --plot signature.png"),
    "orient": Page("output crossline component_order plot json", "nodes.sgy -o sensors.csv --plot sensors.png"),
    "splitting": Page(
        "output velocity window sensor_azimuth plot json",
        "3c.sgy --sensor-azimuth sensors.csv --velocity layers.csv --window 0.5,1.2 -o split.csv",
    ),
    "statics": Page(
        "output velocity max_static window polarity bandpass agc plot",
        "clean.sgy --velocity layers.csv -o statics.csv --plot statics.png",
    ),
    "velocity": Page(
        "output velocity at spacing polarity statics plot json",
        "clean.sgy --velocity start.csv --spacing 500 -o picks.csv --plot picks.png",
    ),
    "stack": Page(
        "output velocity vp vs wave bin like polarity statics bandpass agc plot",
        "shots.sgy -o stack.sgy --velocity layers.csv --bin 25 --plot stack.png",
    ),
    "migrate": Page(
        "output velocity vp vs wave bin aperture max_dip polarity statics plot workers",
        "shots.sgy -o image.sgy --velocity picks.csv --aperture 1500",
    ),
    "gathers": Page(
        "output velocity vp vs at kind offset_bin polarity", "shots.sgy -o gathers.sgy --velocity layers.csv --at 1500"
    ),
    "register": Page("output velocity vp vs plot json", "ps.sgy pp.sgy --velocity layers.csv -o tied.sgy"),
    "vpvs": Page("velocity vp vs window binning plot json", "shots.sgy --velocity layers.csv --window 0.6,1.0"),
    "tiles": Page("output ratio velocity plot json", "survey.X --ratio 2 --plot tiles.png"),
    "fold": Page(
        "output velocity ratio times bin max_offset plot",
        "survey.X --velocity layers.csv --times 0.5,1 --plot fold.png",
    ),
    "design": Page(
        "receiver_interval shot_interval channels near_offset split ratio bin plot",
        "--receiver-interval 30 --shot-interval 120 --channels 80 --ratio 2",
    ),
    "demo": Page("output backend", "-o demo"),
    "doctor": Page("", ""),
}

_KEYWORDS_BY_VALUE = {
    "METRES": "aperture antialias bin bin_width datum distance dz max_offset near_offset offset_bin receiver_interval "
    "radius receiver_line_interval shot_interval shot_line_interval spacing",
    "SECONDS": "agc delay dt max_delay max_static plot_time length resample",
    "DEGREES": "azimuth max_dip receiver_azimuth shot_azimuth",
    "M/S": "vp vs water_velocity",
    "HZ": "max_frequency",
    "PERCENT": "stretch_mute",
    "RATIO": "ratio tile_ratio",
    "SIZE": "memory",
    "ADDRESS": "scheduler",
    "FOLDER": "checkpoint",
    "TABLE": "splitting statics elevations",
    "TABLE|SEGY": "signature",
    "DEGREES|TABLE": "sensor_azimuth",
    "X,Y": "origin",
    "X[,Y]": "at",
    "I,J|each": "tile",
    "T0,T1": "window",
    "T,T,...": "times",
    "RADIUS|auto": "share_radius",
    "POWER": "gain_power",
    "1|-1": "reference_sign statics_sign",
}
_VALUES = {keyword: value for value, keywords in _KEYWORDS_BY_VALUE.items() for keyword in keywords.split()}
#: A description may start with the form of its value, as in "MIN,MAX: skip the traces ...".
_LEADING_FORM = re.compile(r"([A-Z][A-Z0-9:]*(?:,[A-Z0-9:.]+)+): ")
#: Or with one that takes one number or two, as in "DX or DX,DY: bin size ...".
_ONE_OR_TWO = re.compile(r"[A-Z]+ or ([A-Z]+),([A-Z]+): ")


class Described(NamedTuple):
    value: str
    words: str

    @classmethod
    def of(cls, keyword: str, description: str, usual_value: str | None) -> "Described":
        """``usual_value`` is what its type would be called."""
        if form := _LEADING_FORM.match(description):
            return cls(form[1], _after(form))
        if form := _ONE_OR_TWO.match(description):
            return cls(f"{form[1]}[,{form[2]}]", _after(form))
        fallback = keyword.rpartition("_")[2].upper() if usual_value is None else usual_value
        return cls(_VALUES.get(keyword, fallback), description)


def _after(form: re.Match[str]) -> str:
    """The rest of the description, as a sentence."""
    words = form.string[form.end() :]
    return words[:1].upper() + words[1:]


def one_screen(name: str, usage: str, summary: str, flags: Mapping[str, tuple[str, str]]) -> str:
    """``flags`` has each keyword's spelling, with its value, and its description."""
    page = PAGES[name]
    lines = [f"usage: {usage}", "", summary, ""]
    for keyword in page.flags.split():
        spelling, description = flags[keyword]
        first_sentence = re.split(r"(?<=[a-z)]\.) (?=[A-Z])", description)[0]
        start = f"  {spelling}  ".ljust(_FLAG_WIDTH)
        lines += textwrap.wrap(first_sentence, _WIDTH, initial_indent=start, subsequent_indent=" " * _FLAG_WIDTH)
    lines += ["", f"example: gpuccp {name} {page.example}".rstrip()]
    return "\n".join([*lines, f"gpuccp {name} --help-all is the whole manual. Units are metres, seconds and m/s."])
