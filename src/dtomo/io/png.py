"""Writes a binary image as PNG. Loading Pillow for that would take ten times as long as a solve."""

import struct
import zlib

import numpy as np

from dtomo._support.checks import Image


def as_png(image: Image) -> bytes:
    rows = np.zeros((len(image), 1 + (image.shape[1] + 7) // 8), np.uint8)  # each has filter 0
    rows[:, 1:] = np.packbits(image, axis=1)
    one_bit_grey = struct.pack(">IIBBBBB", *image.shape[::-1], 1, 0, 0, 0, 0)
    chunks = b"IHDR" + one_bit_grey, b"IDAT" + zlib.compress(rows.tobytes()), b"IEND"
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(each) - 4) + each + struct.pack(">I", zlib.crc32(each))
        for each in chunks
    )
