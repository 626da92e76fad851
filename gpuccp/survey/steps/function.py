"""A user's own processing, of any traces or of whole gathers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from kernels_cuda.records import Samples

from ...compute.arrays import joined, namespace, on_device
from ...errors import GpuccpError
from ..ensembles import Ensembles, GatherStep
from ..pieces import Piece, Step, as_samples


@dataclass(frozen=True, eq=False)
class UserFunction(Step):
    function: Callable[..., Any]
    with_positions: bool
    is_opaque = True

    @property
    def name(self) -> str:
        return getattr(self.function, "__name__", type(self.function).__name__)

    @property
    def notes(self) -> dict[str, str]:
        return {"processed by": self.name}

    def samples(self, piece: Piece) -> Samples:
        return as_samples(self.applied(piece.part.name, piece.values(), piece.headers))

    def applied(self, survey_name: str, data: Any, headers: Callable[[], np.ndarray]) -> Any:
        """``data`` must be a copy, since the function may work in place."""
        positions = []
        if self.with_positions:
            records = headers()
            positions = [records["source"].copy(), records["receiver"].copy()]
        result = self.function(data, *positions)
        values = namespace(data).asarray(result) if on_device(result) == on_device(data) else None
        if values is None or values.shape != data.shape or values.dtype.kind not in "fiu":
            raise GpuccpError(
                f"{survey_name}: {self.name} was given {data.shape[0]} traces of {data.shape[1]} samples, and "
                f"returned {_described(result)}. It must return real numbers in an array of the same kind and shape."
            )
        with np.errstate(over="ignore"):  # the kernels report the infinities
            return values.astype(np.float32, order="C", copy=False)


class UserGatherFunction(GatherStep):
    is_opaque = True

    def __init__(self, function: UserFunction, ensembles: Ensembles) -> None:
        super().__init__(ensembles)
        self._function = function

    @property
    def notes(self) -> dict[str, str]:
        return {"processed by": f"{self._function.name}, by {self.ensembles.kind}"}

    def process(self, pieces: list[Piece]) -> Any:
        data = joined([piece.values() for piece in pieces])
        return self._function.applied(
            self.ensembles.flow.name, data, lambda: np.concatenate([piece.headers() for piece in pieces])
        )


def _described(result: Any) -> str:
    if hasattr(result, "shape"):
        return f"{result.dtype} of shape {result.shape}"
    return type(result).__name__
