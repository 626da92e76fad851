"""How much memory there is."""

import ctypes
import os
import re
from contextlib import suppress
from pathlib import Path

from ..errors import GpuccpError


def free_memory() -> int:
    """Bytes that this process can still take: the host's, or its container's if that is less."""
    limits = []
    with suppress(OSError, TypeError):
        limits.append(1024 * int(re.search(r"MemAvailable:\s*(\d+)", Path("/proc/meminfo").read_text())[1]))  # type: ignore[index]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min(limits, default=8 << 30)


def return_freed_memory() -> None:
    """glibc keeps freed arrays of up to 32 MB for itself, and they would count toward our bound."""
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


def parse_size(size: str | int) -> int:
    """Bytes, from such as '256MB' or '1.5 GiB'."""
    if not (match := re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*(?:([kmgt])(i?))?b?\s*", str(size), re.IGNORECASE)):
        raise GpuccpError(f"memory must be a size such as 256MB or 8GB, not {size!r}.")
    return int(float(match[1]) * (1024 if match[3] else 1000) ** " kmgt".index((match[2] or " ").lower()))


def in_words(size: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if size < 1000:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.1f} TB"
