"""The two images, and the bins that they share."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...compute.arrays import per_bin
from ...defaults import Domain
from ...errors import GpuccpError, warn, wrong_type
from ...imaging.blockwise import ImageStorage, rows_at
from ...imaging.stacked_file import StackedFile, wrong_domain
from ...imaging.volume import Volume
from ...io.output import PathLike, as_paths
from ...io.vertical_axis import VerticalAxis
from ...plots.subjects import axis_of
from ...survey.grid.bins import Grid, bin_positions
from ...survey.grid.from_stack import LineBytes

_WORST_MISFIT = 0.25  # of a bin
_SAME_DATUM = 0.1  # m


@dataclass(frozen=True, eq=False)
class PairedImage:
    """One of the images. ``bins`` holds its own number for each shared bin."""

    name: str
    image: Volume
    bins: np.ndarray

    @property
    def axis(self) -> VerticalAxis:
        return axis_of(self.image)

    @property
    def datum(self) -> float | None:
        """Its elevation in metres, if the image says. Over a model's water it is sea level."""
        notes = self.image.notes
        if "datum" in notes:
            return float(notes["datum"].split()[1])
        return 0.0 if notes.get("stations", "").startswith("sources at the surface") else None

    def traces(self, shared: np.ndarray) -> np.ndarray:
        return rows_at(self.image.data, self.bins[shared])

    def fold(self, shared: np.ndarray) -> np.ndarray:
        return rows_at(self.image.fold, self.bins[shared])

    def is_live(self) -> np.ndarray:
        largest = per_bin(self.image.data, lambda block: np.abs(block).max(axis=1)).ravel()
        if not np.isfinite(largest).all():
            raise GpuccpError(f"{self.name}: has NaN or infinite samples. Set them to zero.")
        return largest[self.bins] > 0


@dataclass(frozen=True, eq=False)
class ImagePair:
    """``grid`` is the shared part of the P-S image's. ``live`` says in which of its bins both have a trace."""

    ps: PairedImage
    pp: PairedImage
    grid: Grid
    live: np.ndarray

    @property
    def name(self) -> str:
        return f"{self.ps.name} and {self.pp.name}"

    @classmethod
    def of(
        cls, ps: Volume | PathLike, pp: Volume | PathLike, line_bytes: LineBytes | None, storage: ImageStorage
    ) -> "ImagePair":
        ps_name, pp_name = (
            f"the {wave} image" if isinstance(given, Volume) else str(given)
            for wave, given in (("P-S", ps), ("P-P", pp))
        )
        opened = _opened(ps, "ps", ps_name), _opened(pp, "pp", pp_name)
        ps_image, pp_image = _images(*opened, line_bytes, storage)
        grid, ps_bins, pp_bins = _shared_bins(f"{ps_name} and {pp_name}", ps_image.grid, pp_image.grid)
        sides = PairedImage(ps_name, ps_image, ps_bins), PairedImage(pp_name, pp_image, pp_bins)
        _check_datums(*sides, are_ours=all(isinstance(one, Volume) or one.is_ours for one in opened))
        pair = cls(*sides, grid, sides[0].is_live() & sides[1].is_live())
        if not pair.live.any():
            raise GpuccpError(f"{pair.name}: no bin has a live trace in both. Check that they are of one survey.")
        return pair


def _check_datums(ps: PairedImage, pp: PairedImage, *, are_ours: bool) -> None:
    """An image of our own that states none was made with its stations at depth 0."""
    remedy = 'Make both with one `datum`, or with one model and `wave="pp"`.'
    stated = [side.datum for side in (ps, pp) if side.datum is not None]
    if len(stated) == 2 and abs(stated[0] - stated[1]) > _SAME_DATUM:
        raise GpuccpError(
            f"{ps.name} and {pp.name}: their datums differ, at elevations of {stated[0]:g} and {stated[1]:g} m. "
            f"{remedy}"
        )
    if len(stated) == 1 and are_ours and stated[0] != 0:
        warn(
            f"{ps.name} and {pp.name}: one counts from an elevation of {stated[0]:g} m, and the other from its "
            f"stations. If those differ, the shallow Vp/Vs is wrong. {remedy}"
        )


def _opened(given: Volume | PathLike, domain: Domain, name: str) -> Volume | StackedFile:
    """An image that was made with Vs equal to Vp is in P-P time, whatever it calls itself."""
    if isinstance(given, Volume):
        if given.domain not in ("ps", domain):
            raise wrong_domain(name, given.domain, domain)
        return given
    if not isinstance(given, str | os.PathLike):
        raise wrong_type(domain, "a Volume or the path of a stacked SEG-Y file", given)
    path: Path = as_paths(given)[0]
    return StackedFile.open(path, domain)


def _images(
    ps: Volume | StackedFile, pp: Volume | StackedFile, line_bytes: LineBytes | None, storage: ImageStorage
) -> tuple[Volume, Volume]:
    def read(one: Volume | StackedFile, other: Volume | StackedFile) -> Volume:
        if isinstance(one, Volume):
            return one
        if one.has_coordinates:
            return one.read(_bytes_for(one, line_bytes), storage)
        if isinstance(other, StackedFile) and not other.has_coordinates:
            raise GpuccpError(
                f"{one.file.path} and {other.file.path}: neither has coordinates, so their bins have no places. "
                "Put CDP X and Y in bytes 181 and 185 of one."
            )
        grid = other.grid if isinstance(other, Volume) else other.like(_bytes_for(other, line_bytes)).grid
        return one.read_by_numbers(grid, _bytes_for(one, line_bytes), storage)

    return read(ps, pp), read(pp, ps)


def _bytes_for(file: StackedFile, line_bytes: LineBytes | None) -> LineBytes | None:
    """A file of gpuccp's own has its line numbers in the standard bytes, wherever the other has them."""
    return None if file.is_ours else line_bytes


def _shared_bins(name: str, ps: Grid, pp: Grid) -> tuple[Grid, np.ndarray, np.ndarray]:
    """Bins are paired by their places, so the two may be numbered and ordered differently."""
    located = pp.locate(ps.centres())
    index = np.rint(located).astype(np.int64)
    inside = ((index >= 0) & (index < pp.shape)).all(axis=-1)
    grids = f"The P-S has {ps}; the P-P has {pp}. Make the P-S image with `like` and the P-P file."
    if not inside.any():
        raise GpuccpError(f"{name}: their grids do not overlap. {grids}")
    rows, columns = (np.flatnonzero(inside.any(axis=axis)) for axis in (1, 0))
    box = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    pp_bins = (index[box] @ (pp.shape[1], 1)).ravel()
    is_aligned = inside[box].all() and np.abs(located - index)[box].max() <= _WORST_MISFIT
    if not is_aligned or len(np.unique(pp_bins)) < len(pp_bins):
        raise GpuccpError(f"{name}: their bins do not coincide. {grids}")
    if not inside.all():
        warn(f"{name}: share {len(pp_bins):,} of the P-S image's {inside.size:,} bins. The others are left out.")
    grid = replace(
        ps,
        origin=tuple(bin_positions(ps, (rows[0], columns[0]))),
        shape=inside[box].shape,
        inlines=ps.inlines[box[0]],
        crosslines=ps.crosslines[box[1]],
    )
    return grid, np.arange(inside.size).reshape(ps.shape)[box].ravel(), pp_bins
