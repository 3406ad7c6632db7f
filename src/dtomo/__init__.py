"""Fast reconstruction of binary images from a few projections."""

import lazy_loader as _lazy

# The names are listed in __init__.pyi. Each is imported when it is first used.
__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
