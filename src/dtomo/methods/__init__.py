"""The reconstruction methods. Pass one of these to `reconstruct` to change its options."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
