"""Plan and run drinking-water networks.

`__init__.pyi` lists the public interface; every module with an underscore is private. Each name is
loaded on first use, which keeps the command line quick to start.
"""

import lazy_loader as _lazy_loader

__version__ = "0.3.0"
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
