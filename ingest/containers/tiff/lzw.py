"""LZW, the default of GDAL's COGs, through libtiff, which is nearly twice as fast as tifffile's decoder."""

import struct

import imagecodecs
import numpy as np

_LONG = 4
_HEADER = struct.Struct("<2sHIH" + "HHII" * 7 + "I")


def expand(data: bytes | bytearray, size: int) -> np.ndarray:
    """The first `size` bytes. libtiff reads only whole files, so `data` is wrapped as an image of one row."""
    # Width, height, bits, compression, grey, and the place and length of the one strip.
    tags = {256: size, 257: 1, 258: 8, 259: 5, 262: 1, 273: _HEADER.size, 279: len(data)}
    entries = (number for tag, value in tags.items() for number in (tag, _LONG, 1, value))
    return imagecodecs.tiff_decode(_HEADER.pack(b"II", 42, 8, len(tags), *entries, 0) + data).reshape(-1)
