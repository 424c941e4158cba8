"""Everything neural: one trainer for any flax module, its losses, and the built-in networks."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
