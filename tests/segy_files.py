"""Test files made by segyio, and ways to damage them."""

import numpy as np
import segyio


def write_with_segyio(path, data, source_x, receiver_x, *, code=5, endian="big", words=None, binary=None):
    spec = segyio.spec()
    spec.samples, spec.tracecount, spec.format, spec.endian = (
        4.0 * np.arange(data.shape[1]),
        len(data),
        code,
        endian,
    )
    words = {73: source_x, 81: receiver_x, 29: 1, 115: data.shape[1], 117: 4000} | (words or {})
    with segyio.create(path, spec) as file:
        file.bin.update(binary or {})
        for n, trace in enumerate(data):
            file.header[n] = {byte: int(np.broadcast_to(values, len(data))[n]) for byte, values in words.items()}
            file.trace[n] = trace.astype(file.dtype)


def patch(path, byte, value, kind=">i2"):
    """Overwrite a word, counting bytes from 1."""
    with path.open("r+b") as file:
        file.seek(byte - 1)
        file.write(np.array(value, kind).tobytes())


def write_sps(folder, revised):
    """Two shots, field records 11 and 12, into stations 101 to 108, which are 25 m apart."""

    def point(kind, number, x, y, static):
        start = f"{kind}{7:10.2f}{number:10.2f}  1G1" if revised else f"{kind}{'L7':<16}{number:8d}1G1"
        return f"{start + f'{static:4d}':<46}{500000 + x:9.1f}{6000000 + y:10.1f}"

    def relation(record, shot, first, last, start, end):
        if revised:
            return f"X{1:6d}{record:8d}11{7:10.2f}{shot:10.2f}1{first:5d}{last:5d}1{7:10.2f}{start:10.2f}{end:10.2f}1"
        return f"X{1:6d}{record:4d}11{'L7':<16}{shot:8d}1{first:4d}{last:4d}1{'L7':<16}{start:8d}{end:8d}1"

    files = {
        "a.S": [point("S", 1, 10, 5, -8), point("S", 2, 60, 5, 4)],
        "a.R": [point("R", 100 + n, 25 * n, 0, -4 * n) for n in range(1, 9)],
        "a.X": [relation(11, 1, 1, 4, 101, 104), relation(11, 1, 5, 8, 108, 105), relation(12, 2, 1, 3, 102, 106)],
    }
    for name, lines in files.items():
        (folder / name).write_text("\n".join(lines) + "\n")
    return [folder / name for name in files]
