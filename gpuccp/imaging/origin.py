"""Where a result came from."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from ..acquisition.grid import Grid
from ..acquisition.gridding import Like
from ..acquisition.layout import Geometry
from ..earth.velocity import VelocityModel
from ..execution.checkpoint import remove_checkpoint
from ..formats.output import PathLike, staged


@dataclass(frozen=True)
class Origin:
    """What a result is, how it was made, and the files that writing it must spare."""

    kind: str
    notes: dict[str, str]
    inputs: tuple[PathLike | None, ...]
    checkpoint: PathLike | None = None

    @classmethod
    def of(
        cls,
        kind: str,
        survey: Geometry,
        model: VelocityModel | None,
        like: Like,
        notes: dict[str, str],
        checkpoint: PathLike | None = None,
    ) -> "Origin":
        inputs = (*survey._paths, *(model._paths if model else ()), None if isinstance(like, Grid) else like)
        return cls(
            kind,
            {"input": survey.name, **dict(getattr(survey, "_notes", ())), "velocities": str(model or "none"), **notes},
            inputs,
            checkpoint,
        )

    @property
    def lines(self) -> list[str]:
        return [f"{name}: {text}" for name, text in self.notes.items()]

    @contextmanager
    def staged(self, *outputs: PathLike | None) -> Iterator[list[Path | None]]:
        """Drafts of the outputs. Once they are all in place, the checkpoint is needed no more."""
        with staged(*outputs, inputs=self.inputs) as drafts:
            yield drafts
        remove_checkpoint(self.checkpoint)
