"""Making and saving figures without pyplot, so that no window or global state is involved."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from ..errors import GpuccpError
from ..io.output import PathLike, staged

_ALWAYS_WRITABLE = ("png", "pdf", "svg")


def new_figure(rows: int, columns: int, size: tuple[float, float], **options: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=size, dpi=110, layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def add_title(figure: Figure, text: str) -> None:
    """A title that may hold a file name: no control characters, and no dollar-sign mathematics."""
    figure.suptitle("".join(c if c.isprintable() and c < "\u0530" else "?" for c in text), parse_math=False)


def check_picture(path: PathLike) -> None:
    kind = Path(path).suffix.lower()[1:]
    if kind not in FigureCanvasBase.get_supported_filetypes():
        raise GpuccpError(f"{path}: is not the name of a picture. End it in .png, .pdf or .svg.")
    if kind not in _ALWAYS_WRITABLE and not _can_write(kind):
        raise GpuccpError(f"{path}: .{kind} needs a program that is not installed here. End it in .png, .pdf or .svg.")


@cache
def _can_write(kind: str) -> bool:
    """Some formats need TeX, or a codec. Only a trial tells."""
    figure = Figure(figsize=(1, 1))
    figure.suptitle("trial")
    figure.figimage([[0, 1]])
    try:
        with TemporaryDirectory() as folder:
            figure.savefig(Path(folder, f"trial.{kind}"))
    except Exception:  # each writer has its own
        return False
    return True


def save(figure: Figure, path: PathLike | None, inputs: Iterable[PathLike | None] = ()) -> Figure:
    if path is not None:
        check_picture(path)
        with staged(path, inputs) as draft:
            figure.savefig(str(draft), format=Path(path).suffix.lower()[1:])
    return figure
