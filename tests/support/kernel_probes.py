"""What tests/numerics/test_kernel_cache.py has other processes do, each on a copy of the package.

They are forked from one that has imported this module, and so has started Numba's compiler, which
takes a second. It has not imported dynfolio.
"""

import importlib
import os
import sys

import numba
import numpy as np
from numba.core import event

if "pytest" not in sys.modules:  # the tests themselves only name the functions below
    numba.njit(lambda values: np.empty(len(values)))(np.ones(1))


def begin(folder, plain):
    assert "dynfolio" not in sys.modules
    sys.path.insert(0, folder)
    # Python's own cache of bytecode would miss an edit of equal length within the same second.
    sys.dont_write_bytecode = True
    os.environ["DYNFOLIO_PLAIN_NUMBA"] = str(int(plain))
    os.environ["NUMBA_CACHE_DIR"] = f"{folder}/cache"
    numba.config.reload_config()


def load(*modules):
    """Import each, or reload it if it has been imported."""
    for module in modules:
        name = f"dynfolio.{module}"
        if name in sys.modules:
            importlib.reload(sys.modules[name])
        else:
            importlib.import_module(name)


def just_unit():
    return importlib.import_module("dynfolio.kernels").just_unit()


def digits():
    pair = importlib.import_module("dynfolio.records").Pair(10000, 20000)
    return importlib.import_module("dynfolio.kernels").digits(pair)


def digits_from_the_cache():
    with event.install_recorder("numba:compile") as compilations:
        result = digits()
    assert not compilations.buffer
    return result


def backend():
    compiler = importlib.import_module("dynfolio.numerics.jit.compiler")
    return compiler.BACKEND.__name__.rpartition(".")[2]


def change_numba(statement):
    exec(statement, {"numba": numba})


def logs(values):
    return importlib.import_module("dynfolio.solvers.common.growth").log_scaled(values, 1.0, 0.0)
