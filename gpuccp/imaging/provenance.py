"""Where a result came from."""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ..earth.lateral import Earth
from ..earth.station_depths import SurveyModel
from ..execution.checkpoint import remove_checkpoint
from ..execution.machine import Machine, Memory
from ..io.output import PathLike, check_outputs, require_outside, staged
from ..survey.geometry.positions import Positions
from ..survey.grid.fitting import OutputUnits
from .blockwise import ImageStorage

_METRES = OutputUnits()


@dataclass(frozen=True)
class Provenance:
    """What a result is, how it was made, and the files that writing it must spare.

    Its paths are absolute, since the working folder may change before it is written.
    """

    kind: str
    notes: dict[str, str]
    inputs: tuple[Path, ...]
    checkpoint: Path | None = None
    units: OutputUnits = _METRES
    earth: Earth | None = None  # with all of its layers
    memory: Memory = None

    @classmethod
    def of(
        cls,
        kind: str,
        traces: Positions,
        survey_model: SurveyModel | None,
        notes: dict[str, str],
        other_inputs: Iterable[Path] = (),
        checkpoint: PathLike | None = None,
        units: OutputUnits = _METRES,
    ) -> "Provenance":
        velocities, tables = (
            ("none", ()) if survey_model is None else (str(survey_model.earth), survey_model.earth.paths)
        )
        notes = notes if survey_model is None else survey_model.notes | notes
        notes = {"input": traces.name, **traces.notes, "velocities": velocities, **notes, **units.notes}
        inputs = tuple(path.absolute() for path in (*traces.paths, *tables, *other_inputs))
        return cls(kind, notes, inputs, None if checkpoint is None else Path(checkpoint).absolute(), units)

    @property
    def lines(self) -> list[str]:
        return [f"{name}: {text}" for name, text in self.notes.items()]

    @property
    def storage(self) -> ImageStorage:
        """For images that are made from this one."""
        return ImageStorage(Machine(memory=self.memory).budget, self.checkpoint)

    def check(self, *outputs: PathLike | None) -> None:
        check_outputs(outputs, self.inputs)
        require_outside(self.checkpoint, outputs)

    def staged(self, path: PathLike) -> AbstractContextManager[Path]:
        """A draft of an output. Once it is in place, the checkpoint is needed no more."""
        self.check(path)
        return staged(path, self.inputs, afterwards=partial(remove_checkpoint, self.checkpoint))
