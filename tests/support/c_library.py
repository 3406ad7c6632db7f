"""The installed C library, through ctypes. The benchmark `c_library` uses this too."""

import contextlib
import ctypes
import io
from ctypes import c_char_p, c_double, c_int, c_size_t, c_void_p
from functools import cache

import numpy as np

from dtomo.cli import main

SIGNATURES = {
    "version": (c_char_p,),
    "create": (c_void_p, c_int, c_int, c_int, c_void_p),
    "destroy": (None, c_void_p),
    "set_option": (c_int, c_void_p, c_char_p, c_double),
    "count": (c_size_t, c_void_p, c_int),
    "project": (c_int, c_void_p, c_void_p, c_void_p, c_size_t),
    "solve": (c_int, c_void_p, c_void_p, c_size_t, c_void_p),
    "max_weight": (c_int, c_void_p, c_void_p, c_size_t, c_void_p, c_void_p),
    "cancel": (None, c_void_p),
    "message": (c_char_p, c_void_p),
}


class Refused(Exception):
    pass


def config(*flags):
    with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.suppress(SystemExit):
        main(["config", *flags])
    return printed.getvalue().strip()


@cache
def library():
    loaded = ctypes.CDLL(config("--library"))
    for name, (result, *arguments) in SIGNATURES.items():
        function = getattr(loaded, f"dtomo_{name}")
        function.restype, function.argtypes = result, arguments
    return loaded


class Solver:
    def __init__(self, shape, directions, **options):
        steps, self.shape = np.array(directions, np.intc), shape
        self.handle = library().dtomo_create(*shape, len(steps), steps.ctypes.data)
        if self.handle is None:
            raise Refused(self.message)
        self.set(**options)

    def __del__(self):
        library().dtomo_destroy(self.handle)

    @property
    def message(self):
        return library().dtomo_message(self.handle).decode()

    def set(self, **options):
        for name, value in options.items():
            self._call("set_option", name.encode(), value)

    def project(self, image):
        sums = np.empty(library().dtomo_count(self.handle, -1))
        self._call("project", np.ascontiguousarray(image, np.uint8), sums, len(sums))
        return sums

    def solve(self, sums):
        image = np.full(self.shape, 2, np.uint8)
        return self._call("solve", np.ascontiguousarray(sums, float), len(sums), image), image

    def max_weight(self, sums, weights):
        image = np.full(self.shape, 2, np.uint8)
        sums, weights = (np.ascontiguousarray(each, float) for each in (sums, weights))
        return self._call("max_weight", sums, len(sums), weights, image), image

    def _call(self, name, *arguments):
        given = [each.ctypes.data if isinstance(each, np.ndarray) else each for each in arguments]
        status = getattr(library(), f"dtomo_{name}")(self.handle, *given)
        if status < 0:
            raise Refused(self.message)
        return status
