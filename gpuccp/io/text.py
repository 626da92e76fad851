"""Reading text files, whatever their encoding."""

import codecs
import re
from pathlib import Path

from ..errors import GpuccpError, unreadable

LARGEST_TABLE = 256 << 20  # bytes: a larger file is likely to be traces, given by mistake

_END_OF_FILE_MARKS = "\x1a\0"  # DOS's, and padding


def read_head(path: Path, size: int) -> bytes:
    """The first ``size`` bytes, or all of a shorter file."""
    try:
        with path.open("rb") as file:
            return file.read(size)
    except OSError as error:
        raise unreadable(path, error) from error


def _wide_encoding(raw: bytes) -> str | None:
    """The encoding, if it takes two or four bytes for each character."""
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # With no byte order mark, UTF-16 shows by the zero byte beside each ASCII character.
    if raw.count(0) > len(raw) // 3:
        zeros_come_second = raw[1::2].count(0) > raw[::2].count(0)
        return "utf-16-le" if zeros_come_second else "utf-16-be"
    return None


def read_text(path: Path) -> str:
    """A text file's content, whatever its encoding."""
    raw = read_head(path, LARGEST_TABLE + 1)
    if len(raw) > LARGEST_TABLE:
        raise GpuccpError(f"{path}: is over the limit of {LARGEST_TABLE >> 20} MB for a table. Is it the right file?")
    if encoding := _wide_encoding(raw):
        return raw.decode(encoding, "replace")
    try:
        text = raw.decode()
    except UnicodeDecodeError:
        text = raw.decode("latin-1")  # names and numbers are ASCII in every legacy code page
    return text.replace("\ufeff", "").rstrip(_END_OF_FILE_MARKS)


def text_lines(text: str) -> list[str]:
    """Split at the line ends of any operating system."""
    return re.split(r"\r*\n|\r", text)
