"""Equivalent-offset migration on a CUDA device. Importing this module imports CuPy."""

import math
from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

import cupy
import numpy as np

from .device import WARP, DevicePiece, Kernels, Pipeline, upload
from .held import HeldTraces
from .records import OUTCOME, PAIR, MigrationTables, Samples, ceil_div, share_of
from .sheets import MOST_SLABS, SLAB, Portions, Sheets, districts_of

_FILTER_RUN = 4 * WARP  # outputs that one warp filters
_SLAB_BLOCK = 8 * WARP  # threads that form one slab
_POINTS_AT_A_TIME = 1 << 14  # which bounds the host's list of their portions
_USUAL_BRANCHES = 3.0  # of a trace under layers, until a batch is found to have more
_SPARE_SHEETS = 1.25  # times the most that a batch has needed so far


class _Visits(NamedTuple):
    """A batch of portions on the device, and their visits."""

    portion_points: Any
    starts: Any  # each portion's first visit, and the end of the last
    points: Any
    bunches: Any
    used: Any  # a bit for each trace of the bunch


class CudaMigrator:
    """Finds the operator for a batch of visits at a time, and forms their gathers in shared memory."""

    def __init__(self, kernels: Kernels, tables: MigrationTables, sheet_bytes: int) -> None:
        self._kernels = kernels
        self._job = tables.job[0]
        self._slabs = ceil_div(int(self._job["samples"]), SLAB)
        self._most_sheets = sheet_bytes // Sheets.bytes_each(min(self._slabs, MOST_SLABS))
        self._sheets_a_visit = _USUAL_BRANCHES if self._job["depths"] else 1.0
        self._output = cupy.zeros(tables.shape, np.float32)
        self._fold = cupy.zeros(len(tables.points), np.int32)
        self._taps = upload(tables.taps)
        self._profiles = upload(tables.profiles)
        self._legs = upload(tables.legs)
        self._points = upload(tables.points[:, None])  # a row of bytes for each, so that it slices by point
        self._moveout = None if tables.moveout is None else upload(tables.moveout)
        self._pipeline = Pipeline(kernels)
        self.hold(0, [])

    def hold(self, count: int, pieces: Iterable[tuple[Samples, np.ndarray]]) -> None:
        floats = int(self._job["bands"]) * int(self._job["pitch"])
        cupy.cuda.get_current_stream().synchronize()  # the last batch may still be in use
        self._filtered = None
        self._filtered = cupy.empty(count * floats, np.float32)
        pairs, outcomes, done = np.zeros(count, PAIR), [np.zeros(0, OUTCOME)], 0
        try:
            for samples, own_pairs in pieces:
                pairs[done : done + len(own_pairs)] = own_pairs
                outcomes += self._pipeline.submit(
                    samples, own_pairs, partial(self._filter, self._filtered[done * floats :])
                )
                done += len(own_pairs)
        finally:
            outcomes += self._pipeline.drain()
        self._held = HeldTraces.of(self._job, pairs, np.concatenate(outcomes))
        self._pairs = upload(self._held.pairs)
        bounds = self._held.bounds
        self._index = (upload(districts_of(bounds)), upload(bounds), np.int32(len(bounds)))
        self._landed = cupy.zeros(len(bounds), np.uint32)  # a bit for each pair

    def _filter(self, filtered: Any, piece: DevicePiece) -> None:
        """Put the traces on the output's time axis, and filter them into bands."""
        job = self._job
        launch = self._kernels.launch
        count = np.int32(piece.size)
        aligned = cupy.empty(piece.size * int(job["image_pitch"]), np.float32)
        launch("align_traces", piece.size * WARP, job, piece.traces, count, piece.decoded, piece.outcomes, aligned)
        runs = ceil_div(int(job["pitch"]), _FILTER_RUN)
        launch("filter_traces", piece.size * runs * WARP, job, self._taps, count, aligned, filtered)

    def add(self, share: tuple[int, int]) -> None:
        if not len(self._held.pairs):
            return
        first, last = share_of(len(self._fold), share)
        for start in range(first, last, _POINTS_AT_A_TIME):
            group = slice(start, min(start + _POINTS_AT_A_TIME, last))
            portions = Portions.of(self._count_visits(group))
            done = 0
            while done < len(portions.points):
                batch = portions.batch(done, int(self._most_sheets / self._sheets_a_visit))
                if self._add_batch(group, batch):
                    done += len(batch.points)

    def _count_visits(self, group: slice) -> np.ndarray:
        points = self._points[group]
        counts = cupy.empty(len(points), np.int32)
        self._kernels.launch("count_visits", len(points) * WARP, *self._index, points, np.int32(len(points)), counts)
        return counts.get()

    def _add_batch(self, group: slice, batch: Portions) -> bool:
        """Return False, with nothing added, if it needs more sheets than was thought."""
        visits = self._list_visits(group, batch)
        count = len(visits.points)
        sheets = Sheets.empty(math.ceil(count * self._sheets_a_visit), min(self._slabs, MOST_SLABS))
        for first_slab in range(0, self._slabs, MOST_SLABS):
            slabs = range(first_slab, min(first_slab + MOST_SLABS, self._slabs))
            drawn = self._find_operator(group, visits, slabs, sheets)
            # Only tabled legs have branches, and all slabs need the same sheets.
            if self._job["depths"] and first_slab == 0:
                needed = count + int(drawn.get()[0])
                if needed > len(sheets.next_sheets):
                    self._sheets_a_visit = _SPARE_SHEETS * needed / count
                    return False
            self._apply_operator(group, visits, slabs, sheets)
        inputs = (visits.points, visits.bunches, visits.used, np.int32(count))
        self._kernels.launch("count_traces", count, *inputs, self._landed, self._fold[group])
        return True

    def _list_visits(self, group: slice, batch: Portions) -> _Visits:
        count = int(batch.ends[-1])
        visits = _Visits(
            portion_points=upload(batch.points.astype(np.int32)),
            starts=upload(np.append(0, batch.ends).astype(np.int32)),
            points=cupy.empty(count, np.int32),
            bunches=cupy.empty(count, np.int32),
            used=cupy.zeros(count, np.uint32),
        )
        self._kernels.launch(
            "list_visits",
            len(batch.points) * WARP,
            *self._index,
            self._points[group],
            visits.portion_points,
            upload(batch.passed_over.astype(np.int32)),
            visits.starts,
            np.int32(len(batch.points)),
            visits.points,
            visits.bunches,
        )
        return visits

    def _find_operator(self, group: slice, visits: _Visits, slabs: range, sheets: Sheets) -> Any:
        """Fill the sheets. Return the count, on the device, of those that were wanted beyond one for each visit."""
        drawn = cupy.zeros(1, np.int32)
        self._kernels.launch(
            "find_operator",
            len(visits.points) * WARP,
            self._job,
            self._profiles,
            self._legs,
            self._points[group],
            self._pairs,
            np.int32(len(self._held.pairs)),
            visits.points,
            visits.bunches,
            np.int32(len(visits.points)),
            np.int32(slabs.start),
            np.int32(len(slabs)),
            np.int32(len(sheets.next_sheets)),
            drawn,
            *sheets,
            visits.used,
        )
        return drawn

    def _apply_operator(self, group: slice, visits: _Visits, slabs: range, sheets: Sheets) -> None:
        """Form the gathers, and add them to the output: as they are, or summed along their hyperbolas."""
        threads = len(visits.portion_points) * len(slabs) * _SLAB_BLOCK
        work = (visits.portion_points, visits.starts, np.int32(slabs.start), np.int32(len(slabs)))
        inputs = (self._job, *work, *sheets, self._filtered)
        launch = partial(self._kernels.launch, block=_SLAB_BLOCK)
        if self._moveout is None:
            launch("keep_slabs", threads, *inputs, self._output[group])
        else:
            launch("migrate_slabs", threads, *inputs, self._moveout, self._points[group], self._output[group])

    def outcomes(self) -> np.ndarray:
        landed = np.unpackbits(self._landed.get().view(np.uint8), count=len(self._held.pairs), bitorder="little")
        return self._held.outcomes(landed)

    def totals(self) -> tuple[Any, Any]:
        return self._output, self._fold
