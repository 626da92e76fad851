"""Where a result came from."""

from dataclasses import dataclass

from ..acquisition.layout import Geometry
from ..earth.velocity import VelocityModel
from ..formats.output import PathLike


@dataclass(frozen=True)
class Origin:
    """What a result is, how it was made, and the files that writing it must spare."""

    kind: str
    notes: dict[str, str]
    inputs: tuple[PathLike | None, ...]

    @classmethod
    def of(
        cls, kind: str, survey: Geometry, model: VelocityModel | None, like: PathLike | None, notes: dict[str, str]
    ) -> "Origin":
        inputs = (*survey._paths, *(model._paths if model else ()), like)
        return cls(
            kind,
            {"input": survey.name, **dict(getattr(survey, "_notes", ())), "velocities": str(model or "none"), **notes},
            inputs,
        )

    @property
    def lines(self) -> list[str]:
        return [f"{name}: {text}" for name, text in self.notes.items()]
