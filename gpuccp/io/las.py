"""Sonic logs in LAS files."""

import io
import logging
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import GpuccpError
from ..wording import listing, printable
from .text import read_head, read_text, text_lines
from .units import LENGTH, SPEED

# Each in order of preference.
_P_CURVES = ("DTC", "DTCO", "DT", "DTP", "DT4P", "AC", "DTCOMP", "DTLN", "DTLF", "DT24", "SONIC", "VP", "VELP", "PVEL")
_S_CURVES = ("DTS", "DTSM", "DT4S", "ACS", "DTSH", "DTSHEAR", "DTSD", "DT1", "DT2", "VS", "VELS", "SVEL")
_VERTICAL_DEPTHS = ("TVD", "TVDKB", "TVDRKB", "TVDRT", "TVDSS", "TVDMSL")
BELOW_SEA_LEVEL = ("TVDSS", "TVDMSL")
_THOMSEN_CURVES = {"epsilon": ("EPSILON", "EPS"), "delta": ("DELTA",)}
_RIG_FLOOR = ("EREF", "EKB", "KB", "RKB", "EDF", "DF", "ERT")
_GROUND = ("EGL", "GL", "GLE")
_WATER_DEPTH = ("WD", "WDEP", "WATD", "WDEPTH", "WATERDEPTH", "WATER_DEPTH")

_SLOWNESS = re.compile(r"(?:us|usec|microseconds?)(?:/|per|p)?(ft|f|feet|foot|m|metre|meter)")
_NULLS = (-999.25, -999.0, -9999.0, -9999.25, -99999.0)  # often used, whatever the header says
_FIRST_SECTION = re.compile(rb"(?:^|[\r\n])[ \t]*~[VW]", re.IGNORECASE)
_HEAD_BYTES = 16384


class Curve(NamedTuple):
    """In metres and seconds, and NaN where there is no reading."""

    name: str
    values: np.ndarray


@dataclass(frozen=True)
class Log:
    """Rows are in the file's order. ``vp`` and ``vs`` are velocities, whatever the file holds."""

    path: Path
    depth: Curve
    is_vertical: bool
    vp: Curve
    vs: Curve
    thomsen: dict[str, Curve]
    rig_floor: float | None  # the elevation that depths count from
    ground: float | None  # its elevation
    water_depth: float | None


def is_las(path: Path) -> bool:
    head = read_head(path, _HEAD_BYTES).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    return _FIRST_SECTION.search(head) is not None


def read_log(path: Path, *, needs_vs: bool = True) -> Log:
    """Where Vs is neither needed nor there, Vp stands for it."""
    las = _parsed(path)
    index_unit = _index_unit(path, las)
    depth, is_vertical = _depths(path, las, index_unit)
    thomsen = {name: _fullest(path, las, names) for name, names in _THOMSEN_CURVES.items()}
    vp = _velocity(path, las, _P_CURVES, "P-wave")
    has_vs = needs_vs or _fullest(path, las, _S_CURVES) is not None
    return Log(
        path,
        depth,
        is_vertical,
        vp=vp,
        vs=_velocity(path, las, _S_CURVES, "shear") if has_vs else vp,
        thomsen={name: Curve(_name(item), _numbers(path, item)) for name, item in thomsen.items() if item is not None},
        rig_floor=_header_length(las, _GROUND if _is_measured_from_ground(las) else _RIG_FLOOR, index_unit),
        ground=_header_length(las, _GROUND, index_unit),
        water_depth=_header_length(las, _WATER_DEPTH, index_unit),
    )


def _parsed(path: Path) -> Any:
    import lasio

    text = "\n".join(text_lines(read_text(path)))
    logger = logging.getLogger("lasio")
    level = logger.level
    logger.setLevel(logging.CRITICAL)  # its remarks are about its own workings
    try:
        las = lasio.read(io.StringIO(text), ignore_header_errors=True)
    except Exception as error:  # it raises many kinds
        cause = printable(str(error).strip().rpartition("\n")[2][:120])
        raise GpuccpError(f"{path}: cannot be read as LAS ({cause}). If it is cut short, copy it again.") from error
    finally:
        logger.setLevel(level)
    if len(las.curves) == 0 or len(las.curves[0].data) == 0:
        raise GpuccpError(f"{path}: has no rows of data. Export the log again, as LAS 2.0.")
    if any(not item.original_mnemonic for item in las.curves):
        raise GpuccpError(f"{path}: has more columns of data than ~Curve names. Export the log again, as LAS 2.0.")
    return las


def _name(item: Any) -> str:
    return printable(item.original_mnemonic.upper())


def _unit(item: Any) -> str:
    return re.sub(r"[\s.\[\]()]", "", item.unit).lower().replace("µ", "u").replace("μ", "u")


def _numbers(path: Path, item: Any) -> np.ndarray:
    try:
        values = np.array(item.data, dtype=float)
    except ValueError as error:
        raise GpuccpError(f"{path}: {_name(item)} holds text ({error}). Put the file's NULL value there.") from error
    return np.where(np.isin(values, _NULLS), np.nan, values)


def _fullest(path: Path, las: Any, names: tuple[str, ...]) -> Any:
    """Of the curves with these names, perhaps with an ending as in DT_EDIT, the one with the most readings."""
    exact = [item for name in names for item in las.curves if _name(item) == name]
    related = [item for item in las.curves if _name(item).partition("_")[0] in names and _has_sonic_unit(item)]
    for items in (exact, [item for item in related if not _is_named_shear(item) or names == _S_CURVES]):
        readings = [np.count_nonzero(np.isfinite(_numbers(path, item))) for item in items]
        if any(readings):
            return items[int(np.argmax(readings))]
    return None


def _has_sonic_unit(item: Any) -> bool:
    return _unit(item) in SPEED or _SLOWNESS.fullmatch(_unit(item)) is not None


def _is_named_shear(item: Any) -> bool:
    """As DT_S and DT_SHEAR are."""
    return _name(item).partition("_")[2].startswith("S")


def _velocity(path: Path, las: Any, names: tuple[str, ...], wave: str) -> Curve:
    item = _fullest(path, las, names)
    if item is None:
        raise GpuccpError(
            f"{path}: has no {wave} curve with readings, such as {listing(names[:3])}; it has "
            f"{listing(map(_name, las.curves), 12)}. Rename the curve if it is there. If not, give a table of "
            "depth,vp,vp/vs with an estimated ratio."
        )
    values, unit = _numbers(path, item), _unit(item)
    if slowness := _SLOWNESS.fullmatch(unit):
        with np.errstate(divide="ignore"):
            return Curve(_name(item), 1e6 * LENGTH[slowness[1]] / values)
    if unit in SPEED and unit != "ms":
        return Curve(_name(item), values * SPEED[unit])
    raise GpuccpError(
        f"{path}: the unit of {_name(item)} is {printable(item.unit)!r}. Put us/ft, us/m, m/s, ft/s or km/s "
        f"after its dot in ~Curve, as in {_name(item)}.us/ft."
    )


def _index_unit(path: Path, las: Any) -> float:
    """In metres."""
    index = las.curves[0]
    units = [_unit(item) for item in (index, *las.well) if item is index or item.mnemonic == "STRT"]
    stated = [unit for unit in units if unit]
    sizes = {LENGTH.get(unit, 0.0) for unit in stated}
    if len(sizes) != 1 or 0 in sizes:
        raise GpuccpError(
            f"{path}: its first curve, {_name(index)}, must be depth in m or ft, but the units of it and of STRT are "
            f"{printable(units)}. Put the one unit after the dot of each."
        )
    return sizes.pop()


def _depths(path: Path, las: Any, index_unit: float) -> tuple[Curve, bool]:
    """Vertical ones if there are any, and whether they are."""
    for name in _VERTICAL_DEPTHS:
        item = _fullest(path, las, (name,))
        if item is not None:
            values = _numbers(path, item) * LENGTH.get(_unit(item), index_unit)
            known = values[np.isfinite(values)]
            is_elevation = known[np.abs(known).argmax()] < 0
            return Curve(name, -values if is_elevation else values), True
    return Curve(_name(las.curves[0]), _numbers(path, las.curves[0]) * index_unit), False


def _is_measured_from_ground(las: Any) -> bool:
    stated = [str(item.value).upper() for item in (*las.well, *las.params) if item.mnemonic in ("LMF", "DREF")]
    return any(value.startswith(("GL", "G.L", "GROUND")) for value in stated)


def _header_length(las: Any, names: tuple[str, ...], index_unit: float) -> float | None:
    """In metres. Writers fill in 0 for what they do not know."""
    items = {item.mnemonic: item for item in (*las.well, *las.params)}
    for item in (items[name] for name in names if name in items):
        number = re.fullmatch(r"([-+]?\d+\.?\d*)\s*([a-z]*)", str(item.value).strip().lower())
        if number is not None and float(number[1]) not in (0, *_NULLS):
            return float(number[1]) * LENGTH.get(number[2], LENGTH.get(_unit(item), index_unit))
    return None
