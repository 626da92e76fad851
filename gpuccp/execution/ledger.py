"""Where the results of tasks come together. Only here is anything added, and each step only once."""

import math
import time
from collections.abc import Callable
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..acquisition.survey import Survey
from ..compute.arrays import to_host
from ..compute.memory import return_freed_memory
from ..errors import GpuccpError
from .canvas import Canvas
from .checkpoint import Checkpoint, fingerprint
from .plan import Plan, Window
from .report import COUNTED
from .schedule import Schedule, Step, Steps
from .task import Partial

_FIRST_SAVE, _LONGEST_GAP = 1.5, 600.0  # s
_DISK_SPEED = 300e6  # bytes a second, until a save has been timed
_SAVING_SHARE = 0.05  # of the time


class Ledger:
    """The state of a job. It starts from the checkpoint, if there is one."""

    def __init__(
        self, survey: Survey, plan: Plan, schedule: Schedule, checkpoint: Checkpoint | None, budget: int
    ) -> None:
        self._plan, self._checkpoint, self._budget = plan, checkpoint, budget
        self._fingerprint = cache(lambda: fingerprint(survey, plan))
        state, arrays = (checkpoint and checkpoint.load(self._fingerprint)) or ({}, {})
        self.schedule = Schedule(**state["schedule"]) if state else schedule
        if checkpoint and state and self.schedule.window_bins * plan.memory(1)[1] > 0.5 * budget:
            raise GpuccpError(
                f"{checkpoint.folder}: was made with more memory. Raise --memory, or give --restart to start afresh."
            )
        self.steps = Steps(survey, plan, self.schedule)
        self._starts = np.cumsum([0, *(piece.stop - piece.start for piece in self.steps.pieces)])
        self.fates = arrays.get("fates", np.zeros(survey.traces, np.uint8))
        self.samples = arrays.get("samples", np.zeros(len(COUNTED), np.int64))
        self.backends: dict[str, None] = dict.fromkeys(state.get("backends", ()))
        windows = self.steps.windows
        self._finished = {windows[n] for n in state.get("finished", ())}
        self._done = {windows[int(n)]: set(map(tuple, steps)) for n, steps in state.get("done", {}).items()}
        self._totals = {windows[int(n)]: [arrays[f"sums{n}"], arrays[f"counts{n}"]] for n in state.get("done", ())}
        self.total = sum(len(self.steps.of(window)) for window in windows)
        self.resumed = self.total - sum(len(self.remaining(window)) for window in windows)
        self._whole: Any = [arrays["output"], arrays["fold"]] if "output" in arrays else None
        self._canvas, self._scratch, self._saved, self._unsaved = None, None, bool(state), False
        if windows[1:]:
            import tempfile

            self._scratch = (
                None if checkpoint else tempfile.TemporaryDirectory(prefix="gpuccp-", ignore_cleanup_errors=True)
            )
            folder = checkpoint.open() if checkpoint else Path(self._scratch.name)  # type: ignore[union-attr]
            self._canvas = Canvas(folder, plan.shape, list(zip(plan.tails, ("<f4", "<i4"), strict=True)))
        self._started = time.monotonic()
        self._wait(self.schedule.window_bins * 4 * sum(map(math.prod, plan.tails)) / _DISK_SPEED)

    def _wait(self, cost: float) -> None:
        """Saves grow rarer as the job goes on, and never take much of its time."""
        now = time.monotonic()
        gap = max(_FIRST_SAVE, cost / _SAVING_SHARE, min((now - self._started) / 4, _LONGEST_GAP))
        self.deadline = now + gap if self._checkpoint else np.inf

    def remaining(self, window: Window) -> list[Step]:
        done = self._done.get(window, ())
        return [] if window in self._finished else [step for step in self.steps.of(window) if step not in done]

    def is_untouched(self, window: Window) -> bool:
        return window not in self._done

    def add(self, partial: Partial) -> None:
        window, arrays = partial.window, partial.arrays
        if not set(partial.steps) <= set(self.remaining(window)):
            raise AssertionError(f"a step of {window} came twice")
        self._note_fates(partial)
        self.samples += partial.samples
        self.backends[partial.backend] = None
        if not partial.finished:
            self._done.setdefault(window, set()).update(partial.steps)
            if window in self._totals:
                for total, values in zip(self._totals[window], arrays, strict=True):
                    total += to_host(values)
            else:
                self._totals[window] = [np.require(to_host(values), requirements="W") for values in arrays]
            if not self.remaining(window):
                arrays, _ = self._totals.pop(window), self._done.pop(window)
                self._plan.finish(*arrays)
        if window not in self._done:
            self._finished.add(window)
            if self._canvas:
                self._canvas.put(window, [to_host(values) for values in arrays])
            else:
                self._whole = arrays
        partial.arrays, self._unsaved = None, True
        del arrays
        if self._canvas:
            return_freed_memory()
        self.save_if_due()

    def save_if_due(self, under_way: Callable[[], Partial] | None = None) -> None:
        """``under_way`` gives what a running task has done so far. That is saved, but not yet added here."""
        if time.monotonic() > self.deadline:
            self._save(under_way() if under_way else None)

    def _save(self, partial: Partial | None = None) -> None:
        assert self._checkpoint
        started, numbers = time.monotonic(), {window: n for n, window in enumerate(self.steps.windows)}
        done, totals, backends = dict(self._done), dict(self._totals), list(self.backends)
        arrays = {"fates": self.fates, "samples": self.samples}
        if partial:
            if len(partial.steps) == len(self.remaining(window := partial.window)):
                return  # it is about to be added, and saved as finished
            self._note_fates(partial)
            done[window], arrays["samples"] = {*done.get(window, ()), *partial.steps}, self.samples + partial.samples
            own = [to_host(values) for values in partial.arrays]
            totals[window] = [a + b for a, b in zip(totals[window], own, strict=True)] if window in totals else own
            backends.append(partial.backend)
        state: dict[str, Any] = {
            "fingerprint": self._fingerprint(),
            "schedule": asdict(self.schedule),
            "backends": backends,
        }
        state["finished"] = sorted(numbers[window] for window in self._finished)
        state["done"] = {numbers[window]: sorted(steps) for window, steps in done.items()}
        for window, (sums, counts) in totals.items():
            arrays |= {f"sums{numbers[window]}": sums, f"counts{numbers[window]}": counts}
        if self._whole:
            arrays |= {"output": to_host(self._whole[0]), "fold": to_host(self._whole[1])}
        if self._canvas:
            self._canvas.flush()
        self._checkpoint.save(state, arrays)
        self._saved, self._unsaved = True, False
        self._wait(time.monotonic() - started)

    def _note_fates(self, partial: Partial) -> None:
        """Noting the same ones twice does no harm."""
        for piece, found in partial.fates.items():
            self.fates[self._starts[piece] : self._starts[piece + 1]] |= found

    def result(self) -> list[Any]:
        """The output and its fold. A long job is saved once more, in case they cannot be written."""
        if self._saved and self._unsaved:
            self._save()
        return self._canvas.arrays(self._budget) if self._canvas else self._whole

    def close(self) -> None:
        if self._scratch:
            self._scratch.cleanup()
