"""Speech recognition with articulatory feature streams, in JAX.

Here and in each package, `__init__.pyi` lists the public names. They are imported on first use, so that
commands which need no JAX start at once.
"""

import pathlib

import lazy_loader

__version__ = "0.2.0"
DEMO_CORPUS = pathlib.Path(__file__).parent / "demo_data"

__getattr__, _, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__ = ["DEMO_CORPUS", *__all__]


def __dir__() -> list[str]:
    return list(__all__)
