"""Deflate streams, read up to their checksum, which GDAL and the HDF4 library never reach."""

import zlib
from contextlib import suppress
from typing import Any

import imagecodecs

# zlib-ng is the quicker on blocks that shrank this many times, and libdeflate on the others.
_SPARSE = 10


def inflate(packed: bytes, out: Any, fault: str) -> Any:
    """The part of `out` that was filled. `fault` is the message if the stream is damaged."""
    # The library's error cannot be unpickled, so a worker must not send it along as a cause.
    with suppress(imagecodecs.DeflateError, imagecodecs.ZlibngError):
        is_sparse = len(packed) * _SPARSE < len(out)
        decode = imagecodecs.zlibng_decode if is_sparse else imagecodecs.deflate_decode
        return decode(packed, out=out)
    raise OSError(fault)


def check_deflated(packed: bytes) -> None:
    """A piece at a time, as one block may be a whole large map."""
    stream = zlib.decompressobj()
    try:
        part = stream.decompress(packed, 1 << 22)
        while part and not stream.eof:
            part = stream.decompress(stream.unconsumed_tail, 1 << 22)
    except zlib.error:
        raise OSError("a compressed block is damaged") from None
    if packed and not stream.eof:
        raise OSError("a compressed block is cut off")
