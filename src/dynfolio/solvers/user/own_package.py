"""The folder of a user's method as a package, for a file that cannot go by its own name.

That folder leads `sys.path`, so a pool's process finds the same files by importing this module.
"""

import sys

from dynfolio.solvers.user.importing import DottedFiles

__path__ = list(sys.path)

if DottedFiles not in sys.meta_path:
    sys.meta_path.append(DottedFiles)
