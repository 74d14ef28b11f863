"""Dynamic portfolio choice for any objective, in any market.

Each name is imported on first use, so that `import dynfolio` and the command's help are instant.
`__init__.pyi` lists them.
"""

import sys

import lazy_loader

from dynfolio.moved import MovedModules

__version__ = "0.4.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

sys.meta_path.append(MovedModules())
