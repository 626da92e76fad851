"""Where the results of tasks come together. Only here is anything added, and each unit only once."""

import math
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..compute.arrays import to_host
from ..compute.budget import Budget
from ..compute.memory import return_freed_memory
from ..errors import GpuccpError, warn
from ..io.scratch import scratch_folder
from ..survey.flow import Flow
from ..survey.pieces import as_array
from ..wording import plural
from .checkpoint import CHECKPOINT_FORMAT, Checkpoint, SavedState, checksum
from .disk_arrays import DiskArrays, checksums_on_disk, looks_whole
from .fingerprint import fingerprint
from .plan import OUTPUT_TYPES, Plan, Schedule, TaskResult, Unit, Window
from .report import COUNTED, STATUS_TYPE
from .schedule import Work

_FIRST_SAVE, _LONGEST_GAP = 1.5, 600.0  # s
_DISK_SPEED = 300e6  # bytes a second, until a save has been timed
_SAVING_SHARE = 0.05  # of the time
_RISKED_SHARE = 0.25  # of the time so far, which a kill may lose


def _tiles(count: int) -> str:
    return f"{count} finished {plural('tile', count)}"


class Ledger:
    """The state of a job. It starts from the checkpoint, if there is one."""

    def __init__(
        self, flow: Flow, plan: Plan, schedule: Schedule, checkpoint: Checkpoint | None, budget: Budget
    ) -> None:
        self._flow, self._plan, self._checkpoint, self._budget = flow, plan, checkpoint, budget
        saved = self._load()
        self.schedule = schedule if saved is None else Schedule(**saved.state["schedule"])
        self.work = Work(flow, plan, self.schedule)
        self.statuses = np.zeros(len(flow), STATUS_TYPE)
        self.samples = np.zeros(len(COUNTED), np.int64)
        self.backends: list[str] = []
        self._starts = np.cumsum([0, *map(len, self.work.pieces)])  # of each piece's statuses
        self._finished: set[Window] = set()
        self._done: dict[Window, set[Unit]] = {}  # of the windows that are begun
        self._totals: dict[Window, list[np.ndarray]] = {}
        self._checksums: dict[Window, list[int]] = {}  # of the finished windows in the checkpoint's layers
        self._counted: set[Window] = set()  # being made again: their samples are in the account already
        self._whole: Any = None  # the output and its fold, where there is only one window
        self._began_in = CHECKPOINT_FORMAT
        if saved is not None:
            self._restore(saved)
        self._is_in_checkpoint = saved is not None
        self._has_news = False

        self.total = sum(len(self.work.units(window)) for window in self.work.windows)
        self._scratch = ExitStack()
        self._on_disk = self._open_disk_arrays() if len(self.work.windows) > 1 else None
        if saved is not None and (altered := self._drop_altered_windows()):
            warn(f"{self._folder}: {_tiles(altered)} changed on the disk, and will be made again.")
        self.resumed = self.done
        self._drop_doubtful_windows()
        self._started = time.monotonic()
        window_bytes = 4 * self.schedule.window_bins * sum(map(math.prod, plan.bin_shapes))
        self._wait(window_bytes / _DISK_SPEED)

    @property
    def done(self) -> int:
        """How many of the units need no more work."""
        return self.total - sum(len(self.remaining(window)) for window in self.work.windows)

    @property
    def _folder(self) -> Path:
        assert self._checkpoint is not None
        return self._checkpoint.folder

    @cached_property
    def _fingerprint(self) -> dict[str, str]:
        return fingerprint(self._flow, self._plan)

    def _load(self) -> SavedState | None:
        if self._checkpoint is None or (saved := self._checkpoint.load()) is None:
            return None
        if saved.version == 1:
            from .legacy import format1_fingerprints

            self._checkpoint.require_one_of(saved, format1_fingerprints(self._flow, self._plan))
        else:
            self._checkpoint.require_one_of(saved, [self._fingerprint])
        if saved.state["schedule"]["window_bins"] * self._plan.memory(1).each_bin > self._budget.whole_array:
            raise GpuccpError(
                f"{self._checkpoint.folder}: was made with more memory. Raise `memory`, or delete it to start afresh."
            )
        return saved

    def _restore(self, saved: SavedState) -> None:
        state, arrays, windows = saved.state, saved.arrays, self.work.windows
        self.statuses, self.samples = arrays["fates"].astype(STATUS_TYPE), arrays["samples"]
        if saved.version == 1:  # a tile had a status for every trace of its survey
            self.statuses = self.statuses[as_array(self._flow.numbers)]
        self.backends = list(dict.fromkeys(state["backends"]))
        self._began_in = saved.began_in
        self._finished = {windows[number] for number in state["finished"]}
        self._checksums = {windows[int(number)]: sums for number, sums in state.get("tile_checksums", {}).items()}
        self._counted = {windows[number] for number in state.get("counted", [])}
        for number, units in state["done"].items():
            window = windows[int(number)]
            self._done[window] = {Unit(*unit) for unit in units}
            self._totals[window] = [arrays[f"sums{number}"], arrays[f"counts{number}"]]
        if "output" in arrays:
            self._whole = [arrays["output"], arrays["fold"]]

    def _drop_altered_windows(self) -> int:
        """Forget the windows that fail their checksums, and say how many. Unfinished ones are blanked."""
        if self._on_disk is None:
            return 0
        for window in set(self.work.windows) - self._finished:
            self._on_disk.clear(window)
        altered = [
            window for window, sums in self._checksums.items() if checksums_on_disk(self._on_disk, window) != sums
        ]
        for window in altered:
            self._drop(window)
        return len(altered)

    def _drop_doubtful_windows(self) -> None:
        """Format 1 has no checksums. A window that looks whole gets them now, and any other is made again."""
        if self._on_disk is None:
            return
        for window in self._finished - self._checksums.keys():
            if looks_whole(self._on_disk, window):
                self._checksums[window] = checksums_on_disk(self._on_disk, window)
            else:
                self._drop(window)

    def _drop(self, window: Window) -> None:
        assert self._on_disk is not None
        self._on_disk.clear(window)
        self._finished.remove(window)
        self._checksums.pop(window, None)
        self._counted.add(window)

    def _new_samples(self, partial: TaskResult) -> np.ndarray:
        return np.zeros_like(self.samples) if partial.window in self._counted else partial.samples

    def _open_disk_arrays(self) -> DiskArrays:
        if self._checkpoint is None:
            folder = self._scratch.enter_context(scratch_folder("the output"))
        else:
            folder = self._checkpoint.open()
        return DiskArrays(folder, self._plan.shape, list(zip(self._plan.bin_shapes, OUTPUT_TYPES, strict=True)))

    def _wait(self, cost: float) -> None:
        """Saves grow rarer as the job goes on, and never take much of its time."""
        now = time.monotonic()
        gap = max(_FIRST_SAVE, cost / _SAVING_SHARE, min(_RISKED_SHARE * (now - self._started), _LONGEST_GAP))
        self.deadline = np.inf if self._checkpoint is None else now + gap

    def remaining(self, window: Window) -> list[Unit]:
        if window in self._finished:
            return []
        done = self._done.get(window, set())
        return [unit for unit in self.work.units(window) if unit not in done]

    def is_untouched(self, window: Window) -> bool:
        return window not in self._done

    def add(self, partial: TaskResult) -> None:
        if not set(partial.units) <= set(self.remaining(partial.window)):
            raise AssertionError(f"a unit of {partial.window} came twice")
        self._note_statuses(partial)
        self.samples += self._new_samples(partial)
        if partial.backend not in self.backends:
            self.backends.append(partial.backend)
        if partial.finished:
            self._put(partial.window, partial.arrays)
        else:
            self._add_totals(partial)
        partial.arrays = None
        self._has_news = True
        if self._on_disk is not None:
            return_freed_memory()
        self.save_if_due()

    def _add_totals(self, partial: TaskResult) -> None:
        window = partial.window
        self._done.setdefault(window, set()).update(partial.units)
        if window in self._totals:
            for total, values in zip(self._totals[window], partial.arrays, strict=True):
                total += to_host(values)
        else:
            self._totals[window] = [np.require(to_host(values), requirements="W") for values in partial.arrays]
        if not self.remaining(window):
            del self._done[window]
            totals = self._totals.pop(window)
            self._plan.finish(*totals)
            self._put(window, totals)

    def _put(self, window: Window, arrays: list[Any]) -> None:
        self._finished.add(window)
        if self._on_disk is None:
            self._whole = arrays
            return
        arrays = [to_host(values) for values in arrays]
        self._on_disk.put(window, arrays)
        if self._checkpoint is not None:
            self._checksums[window] = [checksum(values) for values in arrays]

    def _note_statuses(self, partial: TaskResult) -> None:
        """Noting the same ones twice does no harm."""
        for piece, found in partial.statuses.items():
            self.statuses[self._starts[piece] : self._starts[piece + 1]] |= found

    def save_if_due(self, under_way: Callable[[], TaskResult] | None = None) -> None:
        """``under_way`` gives what a running task has done so far. That is saved, but not yet added here."""
        if time.monotonic() > self.deadline:
            self._save(under_way() if under_way else None)

    def save_if_begun(self) -> None:
        """Bring the checkpoint up to date, if the job has run long enough to have one."""
        if self._is_in_checkpoint and self._has_news:
            self._save()

    def _save(self, partial: TaskResult | None = None) -> None:
        assert self._checkpoint is not None
        started = time.monotonic()
        done, totals = dict(self._done), dict(self._totals)
        samples, backends = self.samples, self.backends
        if partial is not None:
            window = partial.window
            if len(partial.units) == len(self.remaining(window)):
                return  # it is about to be added, and saved as finished
            self._note_statuses(partial)
            done[window] = {*done.get(window, ()), *partial.units}
            own = [to_host(values) for values in partial.arrays]
            totals[window] = [a + b for a, b in zip(totals[window], own, strict=True)] if window in totals else own
            samples, backends = samples + self._new_samples(partial), [*backends, partial.backend]

        numbers = {window: number for number, window in enumerate(self.work.windows)}
        state = {
            "fingerprint": self._fingerprint,
            "began_in": self._began_in,
            "schedule": asdict(self.schedule),
            "backends": backends,
            "finished": sorted(numbers[window] for window in self._finished),
            "tile_checksums": {numbers[window]: sums for window, sums in self._checksums.items()},
            "counted": sorted(numbers[window] for window in self._counted),
            "done": {numbers[window]: sorted(units) for window, units in done.items()},
        }
        arrays = {"fates": self.statuses, "samples": samples}
        for window, (sums, counts) in totals.items():
            arrays |= {f"sums{numbers[window]}": sums, f"counts{numbers[window]}": counts}
        if self._whole is not None:
            arrays |= {"output": to_host(self._whole[0]), "fold": to_host(self._whole[1])}
        if self._on_disk is not None:
            self._on_disk.flush()
        self._checkpoint.save(state, arrays)
        self._is_in_checkpoint, self._has_news = True, False
        self._wait(time.monotonic() - started)

    def result(self) -> list[Any]:
        """The output and its fold. A long job is saved once more, in case they cannot be written."""
        self.save_if_begun()
        if self._is_in_checkpoint and (altered := self._drop_altered_windows()):
            raise GpuccpError(
                f"{self._folder}: {_tiles(altered)} changed on the disk during the run. The same command mends that."
            )
        return self._whole if self._on_disk is None else self._on_disk.arrays(self._budget)

    def close(self) -> None:
        self._scratch.close()
