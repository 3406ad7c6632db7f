"""The most that dtomo takes. Input past these is refused before anything large is allocated."""

MAX_PIXELS = 2**30  # of an image or a slice: 32768²
MAX_DIRECTIONS = 2**12
MAX_ANGLES = 2**14
MAX_SUMS = 2**30  # in all views of one image
MAX_SUMS_FILE = 2**30  # bytes of a file of sums or of a text image, also when unpacked
MAX_MATERIALS = 8  # besides air
