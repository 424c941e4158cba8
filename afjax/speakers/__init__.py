"""Who speaks when: a network that tells voices apart, and the turns that follow from it."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
