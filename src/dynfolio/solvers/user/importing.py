"""How a user's file is imported: afresh, and under a name that another process can import too.

Process pools and Numba's cache refer to a function by its module's name. So `mine.py` is the module
`mine`, and its folder leads `sys.path`, which pools pass on. `own_package` serves where that fails.
"""

import ast
import contextlib
import importlib
import os
import sys
from dataclasses import dataclass, field
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import cache_from_source, find_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

from dynfolio.core.errors import InputError, unknown
from dynfolio.solvers.user.errors import cause_of
from dynfolio.solvers.user.local_code import local_files, parsed

OWN_PACKAGE = f"{__package__}.own_package"

_DOT = "%2E"  # for one in a file's name, which Python would take to end a package's
_IMPORTED_IN = "_dynfolio_namespace"  # an attribute of each function or class that was loaded
_OLD_PACKAGE = b"_own_methods_"  # which the caches that an earlier release left may name


@dataclass(eq=False)
class _Namespace:
    """The modules of one import of a method. Only one namespace is in `sys.modules` at a time."""

    folders: tuple[str, str]  # its own, and the working directory
    modules: dict[str, ModuleType] = field(default_factory=dict)


_loaded: set[Path] = set()  # every local file that this process may have imported
_active: list[_Namespace] = []  # none or one


class DottedFiles:
    """Finds the modules of `own_package` whose files have dots in their names."""

    @staticmethod
    def find_spec(name: str, path: Any, target: object = None) -> ModuleSpec | None:
        package, _, stem = name.rpartition(".")
        if package != OWN_PACKAGE:
            return None
        files = (Path(folder, f"{stem.replace(_DOT, '.')}.py") for folder in path)
        return next((spec_from_file_location(name, file) for file in files if file.is_file()), None)


def load(file: Path, name: str, or_else: type = type) -> Any:
    """What the file calls `name`, as its code and its helpers' stand now.

    It must be callable, `or_else` of that class.
    """
    source = file.resolve()
    files = [each.resolve() for each in local_files(file)]
    _loaded.update(files)
    for each in files:
        _drop_caches(each)
    namespace = _Namespace((str(source.parent), str(Path.cwd())))
    _switch_to(namespace)
    try:
        module = importlib.import_module(_module_name(source))
    except (Exception, SystemExit) as error:
        raise InputError(f"importing {file} failed: {cause_of(error, file)}") from error
    code = getattr(module, name, None)
    if not callable(code) and not isinstance(code, or_else):
        raise InputError(f"{file}: {unknown('function', name, _own_names(module))}")
    if name in _own_names(module):
        with contextlib.suppress(AttributeError, TypeError):
            setattr(code, _IMPORTED_IN, namespace)
    return code


def activate(code: Any) -> None:
    """Put back the modules that `code` was loaded with, which a later `load` has set aside."""
    namespace = getattr(code, _IMPORTED_IN, None)
    if namespace and namespace not in _active:
        _switch_to(namespace)


def is_users(code: Any) -> bool:
    """Whether a function or a class is from outside dynfolio."""
    module = getattr(code, "__module__", "")
    return module.startswith(OWN_PACKAGE) or not module.startswith("dynfolio.")


def has_loaded_any() -> bool:
    return bool(_loaded)


def _module_name(file: Path) -> str:
    """Its own, unless that has a dot, is another module's, or leaves relative imports no parent."""
    imports = [node for node in ast.walk(parsed(file)) if isinstance(node, ast.ImportFrom)]
    if "." in file.stem or _is_taken(file) or any(node.level for node in imports):
        return f"{OWN_PACKAGE}.{file.stem.replace('.', _DOT)}"
    return file.stem


def _is_taken(file: Path) -> bool:
    if file.stem in sys.modules:
        return True
    specs = [find_spec(file.stem), PathFinder.find_spec(file.stem, sys.path[1:])]
    return any(spec and spec.origin and Path(spec.origin).resolve() != file for spec in specs)


def _switch_to(namespace: _Namespace) -> None:
    """So that neither an earlier import, nor another method's helper of one name, is served."""
    set_aside = {name: sys.modules.pop(name) for name in _users_modules()}
    for earlier in _active:
        earlier.modules = set_aside
        _leave(*earlier.folders)
    _active[:] = [namespace]
    sys.modules.update(namespace.modules)
    own_folder, working_directory = namespace.folders
    sys.path.insert(0, own_folder)  # as if the file were run as a script
    sys.path.append(working_directory)
    importlib.invalidate_caches()
    _stop_joblib()


def _leave(own_folder: str, working_directory: str) -> None:
    if own_folder in sys.path:
        sys.path.remove(own_folder)
    if sys.path[-1:] == [working_directory]:
        sys.path.pop()


def _users_modules() -> list[str]:
    """The names of those from local files, and of the packages that hold them."""
    file_names = {file.name for file in _loaded}
    found = []
    for name, module in list(sys.modules.items()):
        origin = _file_of(module)
        if origin.name in file_names and origin.resolve() in _loaded:
            found.append(name)
    parents = {name.rsplit(".", up)[0] for name in found for up in range(1, name.count(".") + 1)}
    bare = [name for name in parents & sys.modules.keys() if not _file_of(sys.modules[name]).name]
    names = {*found, *bare, OWN_PACKAGE} - {"__main__", "__mp_main__"}
    return list(names & sys.modules.keys())


def _file_of(module: object) -> Path:
    return Path(getattr(module, "__dict__", {}).get("__file__") or "")


def _stop_joblib() -> None:
    """It keeps its processes for reuse, with the code and the `sys.path` that they began with."""
    reusable = sys.modules.get("joblib.externals.loky.reusable_executor")
    if executor := getattr(reusable, "_executor", None):
        executor.shutdown()


def _drop_caches(file: Path) -> None:
    """Python misses an edit that keeps a file's size and its second."""
    with contextlib.suppress(OSError):
        Path(cache_from_source(str(file))).unlink()
    compiled = list(file.parent.glob("__pycache__/*.nbc"))
    if numba_folder := os.environ.get("NUMBA_CACHE_DIR"):
        compiled += Path(numba_folder).glob(f"{file.parent.name}_*/*.nbc")
    for each in compiled:
        with contextlib.suppress(OSError):
            if _OLD_PACKAGE in each.read_bytes():
                each.unlink()


def _own_names(module: ModuleType) -> list[str]:
    members = vars(module).items()
    return [name for name, own in members if getattr(own, "__module__", "") == module.__name__]
