"""The CUDA source as one text, since CuPy's cache does not notice edits to included headers."""

import re
from pathlib import Path

_FOLDERS = [Path(__file__).parent / name for name in ("entry", "include")]
OPTIONS = ("--std=c++17",)


def cuda_source() -> str:
    """Every entry point, with each header written out at its first use."""
    seen: set[str] = set()

    def inline(name: str) -> str:
        if name in seen:
            return ""
        seen.add(name)
        path = next(folder / name for folder in _FOLDERS if (folder / name).exists())
        text = path.read_text(encoding="utf-8").replace("#pragma once\n", "")
        return re.sub(r'^#include "(.+)"$', lambda match: inline(match[1]), text, flags=re.MULTILINE)

    return "\n".join(inline(path.name) for path in sorted(_FOLDERS[0].glob("*.cu")))
