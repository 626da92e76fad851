"""The columns of velocity tables, and which of them to use together."""

from dataclasses import replace
from typing import Any, Literal, NamedTuple

from ...errors import GpuccpError
from ...io.tables.headings import TableColumn, spellings
from ...io.tables.table import Table
from ...io.units import LENGTH, SPEED, TIME

VELOCITY_HEADERS = "depth,vp,vs or t0,vp,vs or t_pp,vp_rms,t_ps,vps_moveout"

_VELOCITY = ("v", "vel", "velocity", "speed")
_P = (*spellings(("p", "pp", "pwave", "compressional"), _VELOCITY), "vp_velocity")
_S = (*spellings(("s", "swave", "shear", "shearwave"), _VELOCITY), "vs_velocity")
_PS = (*spellings(("ps", "c"), _VELOCITY), "ps_wave_velocity")
_INTERVAL = ("interval", "int")
_RMS = ("rms", "nmo", "stack", "stacking", "stk")
_TIME = ("t", "t0", "time", "twt")
_PP_TIME = spellings(_TIME, ("pp",))
_PS_TIME = spellings(_TIME, ("ps",))
_BASE = ("base", "bottom")
_SLOWNESS = {
    f"{micro}/{length}": 1e-6 / LENGTH[length] for micro in ("us", "μs", "usec") for length in ("ft", "m", "f")
}


def _qualified(wave: tuple[str, ...], letter: str, kinds: tuple[str, ...]) -> tuple[str, ...]:
    """As in "Vp_int", "interval P velocity" and "Vint_P"."""
    return (*spellings(wave, kinds), *spellings(_VELOCITY, (letter, f"{letter}wave"), kinds))


VELOCITY_COLUMNS = {
    "depth": TableColumn(LENGTH, ("z", "dept", "depths", *spellings(("top", "tops"), ("", "depth", "z", "layer")))),
    "tvd": TableColumn(LENGTH, ("true_vertical_depth", "vertical_depth", *spellings(("tvd",), ("depth", "top")))),
    "md": TableColumn(LENGTH, ("measured_depth", *spellings(("md",), ("depth", "top")))),
    "depth_base": TableColumn(LENGTH, spellings(_BASE, ("", "depth", "z", "layer"))),
    "thickness": TableColumn(LENGTH, ("thick", "dz", "layer_thickness")),
    "t0": TableColumn(TIME),
    "time": TableColumn(TIME, ("t",)),
    "twt": TableColumn(TIME, ("twtt", "two_way_time", "two_way_traveltime", "time_twt")),
    "t_pp": TableColumn(TIME, _PP_TIME),
    "t_ps": TableColumn(TIME, _PS_TIME),
    "t0_top": TableColumn(TIME, spellings(("t", "t0", "time", *_PS_TIME), ("top",))),
    "t0_base": TableColumn(TIME, spellings(("t", "t0", "time", *_PS_TIME), _BASE)),
    "t_pp_top": TableColumn(TIME, spellings(_PP_TIME, ("top",))),
    "t_pp_base": TableColumn(TIME, spellings(_PP_TIME, _BASE)),
    "vp": TableColumn(SPEED, _P),
    "vs": TableColumn(SPEED, _S),
    "vp_interval": TableColumn(SPEED, (*_qualified(_P, "p", _INTERVAL), *spellings(_VELOCITY, _INTERVAL))),
    "vs_interval": TableColumn(SPEED, _qualified(_S, "s", _INTERVAL)),
    "vp_rms": TableColumn(SPEED, (*_qualified(_P, "p", _RMS), *spellings(_VELOCITY, _RMS))),
    "vs_rms": TableColumn(SPEED, _qualified(_S, "s", ("rms",))),
    "vps_moveout": TableColumn(SPEED, _qualified(_PS, "ps", ("moveout", "nmo", "stack", "stacking", "stk"))),
    "vps_vertical": TableColumn(SPEED, spellings(_PS, ("vertical",))),
    "dtp": TableColumn(_SLOWNESS, ("dtc", "dtco", "dt", "p_slowness")),
    "dts": TableColumn(_SLOWNESS, ("dtsm", "s_slowness")),
    "ratio": TableColumn({}, spellings(("vp/vs", "vpvs"), ("", "ratio", *_INTERVAL))),
    "epsilon": TableColumn({}, spellings(("epsilon", "eps", "epsi", "ε"), ("", "thomsen", "vti", *_INTERVAL))),
    "delta": TableColumn({}, spellings(("delta", "del", "dlt", "δ"), ("", "thomsen", "vti", *_INTERVAL))),
}
# Each in order of preference.
DEPTHS = ("tvd", "depth", "md", "depth_base", "thickness")
PS_TIMES = ("t0", "t_ps", "t0_top", "t0_base", "time")
PP_TIMES = ("t_pp", "t_pp_top", "t_pp_base")
_TIMES = (*PS_TIMES, *PP_TIMES, "twt")
_S_FOR_P = {"vp": "vs", "vp_interval": "vs_interval", "vp_rms": "vs_rms", "dtp": "dts"}

_VelocityKind = Literal["interval", "rms"]


class TableForm(NamedTuple):
    """The columns to use. ``axis`` is the depth or time, and ``ps_time`` is that of a P-S function of its own."""

    kind: _VelocityKind
    axis: str
    p: str
    s: str
    ps_time: str | None = None

    @property
    def names(self) -> list[str]:
        return [name for name in (self.axis, self.p, self.s, self.ps_time) if name is not None]


def _two_functions(table: Table) -> TableForm | None:
    converted = [name for name in ("vps_moveout", "vps_vertical") if name in table.columns]
    if len(converted) > 1:
        raise GpuccpError(f"{table.path}: has both vps_moveout and vps_vertical. Remove one.")
    ps_time = table.first_of("t_ps", "t0")
    pp_time = table.first_of("t_pp", "twt", "time", "t0")
    p = table.first_of("vp_rms", "vp")
    if not converted or p is None or ps_time is None or pp_time is None or pp_time == ps_time:
        return None
    return TableForm("rms", pp_time, p, converted[0], ps_time)


def _stated_form(table: Table, depth: str | None, time: str | None) -> TableForm | None:
    """From velocities whose kind is in their names, or is the usual one for the table's only axis."""
    plain_in_depth = depth is not None and time in (None, "time", "twt")  # a log often lists its times too
    plain_in_time = depth is None and time not in (*PP_TIMES, "t0_top", "t0_base")
    interval_p = table.first_of("vp_interval", *(["vp"] if plain_in_depth else []), "dtp")
    interval_s = table.first_of("vs_interval", *(["vs"] if plain_in_depth else []), "dts", "ratio")
    rms_p = table.first_of("vp_rms", *(["vp"] if plain_in_time else []))
    rms_s = table.first_of("vs_rms", *(["vs"] if plain_in_time else []))
    if depth and interval_p and interval_s:
        return TableForm("interval", depth, interval_p, interval_s)
    if time and rms_p and rms_s:
        return TableForm("rms", time, rms_p, rms_s)
    if time and interval_p and interval_s:
        return TableForm("interval", time, interval_p, interval_s)
    return None


def with_vp_for_vs(table: Table) -> Table:
    """For P-P waves, if the table says nothing of Vs. Its two-way time is then P-P time, as is its "P-S" time."""
    if table.first_of(*_S_FOR_P.values(), "ratio", "vps_moveout", "vps_vertical") is not None:
        return table
    if table.first_of("t_ps") is not None and table.first_of(*DEPTHS, *PP_TIMES) is None:
        raise GpuccpError(f"{table.path}: is in P-S time, which gives no depths without Vs. Add Vs, or give P-P times.")
    plain_time = {"twt": "t0"} if table.first_of("t0", *DEPTHS) is None else {}

    def completed(by_name: dict[str, Any]) -> dict[str, Any]:
        copies = {_S_FOR_P[name]: value for name, value in by_name.items() if name in _S_FOR_P}
        return {plain_time.get(name, name): value for name, value in by_name.items()} | copies

    return replace(
        table, columns=completed(table.columns), headings=completed(table.headings), units=completed(table.units)
    )


def choose_form(table: Table) -> TableForm:
    """The columns' names say which form the table has."""
    depth = table.first_of(*DEPTHS)
    time = table.first_of(*_TIMES)
    form = _two_functions(table)
    if form is None:
        form = _stated_form(table, depth, time)
    if form is not None:
        return form
    p = table.first_of("vp", "vp_interval", "vp_rms")
    s = table.first_of("vs", "vs_interval", "vs_rms")
    if p is None or s is None or (depth is None and time is None):
        raise table.lacks_columns(VELOCITY_HEADERS)
    raise GpuccpError(
        f"{table.path}: are {table.headings[p]} and {table.headings[s]} interval or RMS velocities? Give two of "
        "a kind: vp_interval,vs_interval against depth or time, or vp_rms,vs_rms against time."
    )
