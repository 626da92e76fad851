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
