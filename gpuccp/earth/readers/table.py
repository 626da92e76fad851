"""Velocity tables, in each of their forms."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import GpuccpError, warn
from ...io.tables.cells import plain_word, read_number
from ...io.tables.table import Table, read_table, require_one_system
from ...wording import plural
from ..dix import (
    RmsFunction,
    layers_from_legs,
    layers_from_legs_in_pp_time,
    layers_from_picks,
    picks_below,
    rows_of_layers,
)
from ..layers import Column, Layers, RowNames, check_tops, check_velocities, checked_column
from .table_forms import DEPTHS, PP_TIMES, VELOCITY_COLUMNS, VELOCITY_HEADERS, TableForm, choose_form, with_vp_for_vs
from .table_places import PLACE_COLUMNS, Numbering, find_places

_ANISOTROPY = ("epsilon", "delta")
#: A heading that is not understood, and has one of these words in it, describes an earth that we cannot model.
_UNMODELLED_WORDS = {"epsilon", "eps", "delta", "eta", "chi", "thomsen", "anisotropy", "tilt", "dip"}
_PICKS_EXTRAS = ("ratio", "v_semblance", "semblance")  # what `velocity` writes beside x,y,t0,vp,vs
_KINDS = {"interval": "interval", "int": "interval", "rms": "rms", "stacking": "rms", "average": "average"}
_KIND_IN_TITLE = re.compile(r"\b(interval|rms|stacking|average) velocit", re.IGNORECASE)
_LOG_NULLS = (-999.25, -999.0, -9999.0)  # a well log's "no value"
_SLOWNESSES = ("dtp", "dts")

# Depths with no unit are suspected of being in km, if the deepest top is shallower than this.
_SHALLOWEST_SECOND_TOP = 2  # m: a single weathered layer can be thin
_SHALLOWEST_LATER_TOP = 10  # m


def read_velocity_table(
    path: Path, numbering: Numbering | None = None, *, needs_vs: bool = True
) -> dict[tuple[float, float], Column]:
    """The layers at each place that the table names. ``numbering`` places those that are line numbers."""
    table = read_table(path, VELOCITY_COLUMNS | PLACE_COLUMNS, VELOCITY_HEADERS)
    if not needs_vs:
        table = with_vp_for_vs(table)
    form = choose_form(table)
    _refuse_unmodelled(table)
    _refuse_other_kind(table, form)
    table = _without_blank_anisotropy(_without_nulls(table, form))
    places = find_places(table, numbering)
    _check_units(table, form, places.used)
    functions = {place: table.rows(rows) for place, rows in places.rows.items()}
    columns = {place: _column(function, form) for place, function in functions.items()}
    _warn_of_guesses(table, form, list(functions.values()))
    _warn_of_anisotropy(table, form)
    harmless = _PICKS_EXTRAS if form.axis == "t0" else ()
    table.warn_of_ignored([*form.names, *places.used, *_ANISOTROPY], harmless)
    return columns


def _without_blank_anisotropy(table: Table) -> Table:
    blank = [name for name in _ANISOTROPY if name in table.columns and np.isnan(table.columns[name]).all()]
    return replace(table, columns={name: values for name, values in table.columns.items() if name not in blank})


def _warn_of_anisotropy(table: Table, form: TableForm) -> None:
    if not any(np.nan_to_num(table.columns[name]).any() for name in _ANISOTROPY if name in table.columns):
        return
    for name in _ANISOTROPY:
        if name not in table.columns:
            warn(f"{table.path}: gives no {name}, so it is taken as 0. Moveout depends on both epsilon and delta.")
    if form.ps_time is not None:
        warn(f"{table.path}: its velocities are taken as the RMS of vertical ones, to which anisotropy is added.")


def _refuse_unmodelled(table: Table) -> None:
    for heading in table.others_named(_UNMODELLED_WORDS):
        cells = {cell.strip().replace(",", ".") for cell in table.others[heading]}
        if any(read_number(cell, ".") != 0 for cell in cells if cell):
            raise _unmodelled(table, heading)


def _unmodelled(table: Table, heading: str) -> GpuccpError:
    return GpuccpError(
        f"{table.path}: {heading} is not zero, and cannot be modelled. Remove that column to image without it."
    )


def _refuse_other_kind(table: Table, form: TableForm) -> None:
    """Plain vp and vs are of the kind that is usual for their axis. Some other column, or the title, may disagree."""
    if form.p != "vp":
        return
    remedy = "Say which in the header: vp_interval,vs_interval or vp_rms,vs_rms."
    for heading, cells in table.others.items():
        kinds = {_KINDS.get(plain_word(cell), form.kind) for cell in set(cells)} - {form.kind}
        if kinds:
            raise GpuccpError(f"{table.path}: the column {heading} speaks of {min(kinds)} velocities. {remedy}")
    in_title = {_KINDS[word.lower()] for word in _KIND_IN_TITLE.findall(table.title)}
    if in_title and form.kind not in in_title:
        warn(
            f"{table.path}: its title speaks of {min(in_title)} velocities, but they are read as {form.kind}. {remedy}"
        )


def _without_nulls(table: Table, form: TableForm) -> Table:
    """Where a log has no reading, the one above holds."""
    null = np.zeros(len(table.lines), bool)
    for name in (form.p, form.s):
        size = VELOCITY_COLUMNS[name].units.get(table.units.get(name, ""), 1.0)
        null |= np.isin(np.round(table.columns[name] / size, 2), _LOG_NULLS)
    if form.kind != "interval" or form.axis == "thickness" or null.all() or not null.any():
        return table
    count = int(null.sum())
    warn(f"{table.path}: left out {count:,} {plural('row', count)} with a log's null value, such as -999.25.")
    return table.rows(~null)


def _check_units(table: Table, form: TableForm, place_columns: list[str]) -> None:
    for name in (form.p, form.s):
        if name in _SLOWNESSES and name not in table.units:
            heading = table.headings[name]
            raise GpuccpError(
                f"{table.path}: {heading} has no unit. Say which in the header: {heading} (us/ft) or {heading} (us/m)."
            )
    lengths = [name for name in (form.axis, *place_columns) if name in (*DEPTHS, "x", "y")]
    speeds = [name for name in (form.p, form.s) if name not in (*_SLOWNESSES, "ratio")]
    require_one_system(table, lengths, speeds)


def _warn_of_guesses(table: Table, form: TableForm, functions: list[Table]) -> None:
    heading = table.headings[form.axis]
    if form.axis == "twt" and form.ps_time is None:
        warn(f"{table.path}: {heading} is read as P-S time. Head it t_ps to say so, or t_pp if it is P-P time.")
    if form.axis == "md":
        warn(f"{table.path}: {heading} is read as vertical depth. If the well deviates, give TVD.")
    if form.axis in ("depth", "tvd", "md"):
        first = max(function.columns[form.axis][0] for function in functions)
        if first > 0:
            warn(
                f"{table.path}: starts at {first:g} m, and its first velocities are used from the surface down. "
                "If the depths are the layers' bases, head them depth_base."
            )


def _column(table: Table, form: TableForm) -> Column:
    """Of one place."""
    layers, rows = _layers(table, form)
    by_layer = table.rows(rows)
    thomsen = [by_layer.full(name)[0] if name in table.columns else np.zeros(len(rows)) for name in _ANISOTROPY]
    return checked_column(str(table.path), _row_names(by_layer.lines), layers, np.array(thomsen))


def _layers(table: Table, form: TableForm) -> tuple[Layers, np.ndarray]:
    """With the row that describes each."""
    if form.ps_time is not None:
        ps = _picks(table, form.ps_time, form.s)
        layers = layers_from_picks(_picks(table, form.axis, form.p), ps, form.s)
        return layers, np.flatnonzero(~np.isnan(table.columns[form.s]))[picks_below(layers, ps)]
    if form.kind == "interval":
        vp, vs = _interval_velocities(table, form)
        tops = _tops_from_depths(table, form.axis) if form.axis in DEPTHS else _tops_from_times(table, form, vp, vs)
        return Layers(tops, vp, vs), np.arange(len(tops))
    table.full(*form.names)  # the legs share their times, so no cell may be blank
    from_legs = layers_from_legs_in_pp_time if form.axis in PP_TIMES else layers_from_legs
    p = _picks(table, form.axis, form.p)
    layers = from_legs(p, _picks(table, form.axis, form.s))
    return layers, rows_of_layers(p, layers)


def _row_names(lines: np.ndarray) -> RowNames:
    return RowNames("line {}", lines)


def _interval_velocities(table: Table, form: TableForm) -> tuple[np.ndarray, np.ndarray]:
    vp, vs = table.full(form.p, form.s)
    has_no_shear = vs == 0  # water has no finite slowness or ratio, so there too 0 stands for it
    with np.errstate(divide="ignore", invalid="ignore"):  # what comes of any other zero is refused below
        if form.p in _SLOWNESSES:
            vp = 1 / vp
        if form.s in _SLOWNESSES:
            vs = 1 / vs
        if form.s == "ratio":
            vs = vp / vs
    vs = np.where(has_no_shear, 0.0, vs)
    labels = [
        f"the velocity from {table.headings[name]}" if name in (*_SLOWNESSES, "ratio") else table.headings[name]
        for name in (form.p, form.s)
    ]
    check_velocities(str(table.path), _row_names(table.lines), vp, vs, labels)
    return vp, vs


def _tops_from_depths(table: Table, axis: str) -> np.ndarray:
    if axis in ("depth_base", "thickness"):
        (values,) = table.rows(np.arange(len(table.lines) - 1)).full(axis)  # the last layer has no base
        tops = np.append(0, np.cumsum(values) if axis == "thickness" else values)
    else:
        tops = table.full(axis)[0].copy()
        if len(tops) > 1 and 0 < tops[0] < tops[1]:  # a log starts below the surface
            tops[0] = 0
    check_tops(str(table.path), _row_names(table.lines), tops)
    if axis not in table.units and _looks_like_kilometres(tops):
        heading = table.headings[axis]
        raise GpuccpError(
            f"{table.path}: the deepest layer starts at {tops[-1]:g} m. Are the depths in km? "
            f"Say which in the header: {heading} (km) or {heading} (m)."
        )
    return tops


def _looks_like_kilometres(tops: np.ndarray) -> bool:
    shallowest = _SHALLOWEST_LATER_TOP if len(tops) > 2 else _SHALLOWEST_SECOND_TOP
    return 0 < tops[-1] < shallowest


def _tops_from_times(table: Table, form: TableForm, vp: np.ndarray, vs: np.ndarray) -> np.ndarray:
    """Times that start at 0 are the layers' tops. Others may be tops or bases, and their heading must say."""
    (times,) = table.full(form.axis)
    RmsFunction(str(table.path), _row_names(table.lines), table.headings[form.p], times, vp).check()
    is_pp = form.axis in PP_TIMES
    if form.axis.endswith("_base"):
        durations = np.diff(times, prepend=0)[:-1]
    elif form.axis.endswith("_top") or times[0] == 0 or len(times) == 1:
        durations = np.diff(times[1:], prepend=0)
    else:
        name = "t_pp" if is_pp else "t0"
        unit = f" ({table.units[form.axis]})" if form.axis in table.units else ""
        raise GpuccpError(
            f"{table.path}, line {table.lines[0]}: interval velocities start at {times[0]:g} s. Are the times "
            f"the layers' tops or their bases? Say which in the header: {name}_top{unit} or {name}_base{unit}."
        )
    time_a_metre = 2 / vp if is_pp else 1 / vp + 1 / np.where(vs > 0, vs, vp)
    tops = np.append(0, np.cumsum(durations / time_a_metre[:-1]))
    check_tops(str(table.path), _row_names(table.lines), tops)
    return tops


def _picks(table: Table, time: str, velocity: str) -> RmsFunction:
    """One function's rows. The shorter of two functions leaves its cells blank."""
    times = table.columns[time]
    velocities = table.columns[velocity]
    given = ~(np.isnan(times) & np.isnan(velocities))
    rows = _row_names(table.lines[given])
    return RmsFunction(str(table.path), rows, table.headings[velocity], times[given], velocities[given])
