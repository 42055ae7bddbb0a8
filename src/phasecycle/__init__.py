"""Phase cycling for dynamical decoupling.

The names in ``__all__`` are the public interface; every submodule is private. They are listed in
``__init__.pyi`` and loaded on first use, so that importing the package stays quick.
"""

import lazy_loader

from phasecycle.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
