# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""Batenburg's pixel weights (his section 3.5), from a summed-area table."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uintptr_t

import numpy as np


@cython.final
cdef class SmoothnessWeights:
    """Weighs each pixel by how many of its neighbours share its value.

    With f that share, a pixel weighs (value − ½) · g(f) · scale, rounded, where g is 1 up to
    `threshold`, `slope` · f above it, and `uniform` at f = 1.
    """

    # Plain pointers: the code behind Cython's memoryviews takes longer to compile than all the rest.
    cdef object table, weights
    cdef Py_ssize_t height, width
    cdef double threshold, slope, uniform, scale

    def __init__(self, shape, double threshold, double slope, double uniform, double scale):
        self.table = np.zeros((shape[0] + 1, shape[1] + 1), np.int32)
        self.weights = np.empty(shape, np.int64)
        self.height, self.width = shape
        self.threshold, self.slope, self.uniform, self.scale = threshold, slope, uniform, scale

    def __call__(self, image, Py_ssize_t radius):
        """The weights for square neighbourhoods of this radius. The next call overwrites them."""
        if image.shape != self.weights.shape or radius < 0:
            raise ValueError("the image has the wrong shape, or the radius is negative")
        image = np.ascontiguousarray(image, bool)
        cdef uint8_t *pixels = <uint8_t *><uintptr_t>image.ctypes.data
        cdef int32_t *table = <int32_t *><uintptr_t>self.table.ctypes.data
        cdef int64_t *weights = <int64_t *><uintptr_t>self.weights.ctypes.data
        radius = min(radius, max(image.shape))
        with nogil:
            self.accumulate(pixels, table)
            self.weigh(pixels, table, radius, weights)
        return self.weights

    cdef void accumulate(self, const uint8_t *pixels, int32_t *table) noexcept nogil:
        cdef Py_ssize_t row, column
        cdef int32_t running
        cdef int32_t *above
        cdef int32_t *here
        for row in range(self.height):
            above = table + row * (self.width + 1) + 1
            here, running = above + self.width + 1, 0
            for column in range(self.width):
                running += pixels[row * self.width + column]
                here[column] = above[column] + running

    cdef void weigh(
        self, const uint8_t *pixels, int32_t *table, Py_ssize_t radius, int64_t *weights
    ) noexcept nogil:
        cdef Py_ssize_t height = self.height, width = self.width
        cdef Py_ssize_t row, column, top, bottom, left, right, area, ones
        cdef int64_t uniform = self.magnitude(1, 1)
        cdef int32_t *upper
        cdef int32_t *lower
        for row in range(height):
            top, bottom = max(row - radius, 0), min(row + radius + 1, height)
            upper, lower = table + top * (width + 1), table + bottom * (width + 1)
            for column in range(width):
                left, right = max(column - radius, 0), min(column + radius + 1, width)
                area = (bottom - top) * (right - left)
                ones = (lower[right] - lower[left]) - (upper[right] - upper[left])
                if ones == 0:
                    weights[row * width + column] = -uniform
                elif ones == area:
                    weights[row * width + column] = uniform
                elif pixels[row * width + column]:
                    weights[row * width + column] = self.magnitude(ones, area)
                else:
                    weights[row * width + column] = -self.magnitude(area - ones, area)

    cdef inline int64_t magnitude(self, Py_ssize_t alike, Py_ssize_t area) noexcept nogil:
        cdef double share = <double>alike / area, preference = 1
        if alike == area:
            preference = self.uniform
        elif share > self.threshold:
            preference = self.slope * share
        return <int64_t>(0.5 * preference * self.scale + 0.5)
