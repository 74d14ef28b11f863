"""Whatever may be given as a method, as a method: a name, a file, a function or a class."""

import dataclasses
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from dynfolio.core.errors import DynfolioWarning, InputError
from dynfolio.core.spelling import keyword
from dynfolio.problem.paths import Paths
from dynfolio.problem.policy import PolicyLike
from dynfolio.problem.problem import Problem
from dynfolio.solvers import registry
from dynfolio.solvers.base import Method
from dynfolio.solvers.baselines import constant_mix, glide_path, myopic
from dynfolio.solvers.names import NAMES, RIVALS, is_file_entry
from dynfolio.solvers.user import importing, local_code
from dynfolio.solvers.user.errors import blaming_method, cause_of
from dynfolio.solvers.user.function_method import FunctionMethod

MethodLike = str | Method | Callable[..., Any]


def make_method(name: MethodLike, /, **settings: Any) -> Method:
    """Build a method with its settings.

    Parameters
    ----------
    name
        A built-in method such as "sgbm-tilt", a rival such as "constant-mix", a function
        `solve(problem, paths, **settings)`, a subclass of a method, or "FILE.py:NAME" for either.
    **settings
        The fields of its class, or the function's keyword arguments. Any other is an error.

    Examples
    --------
    >>> import dynfolio
    >>> dynfolio.make_method("sgbm-lt", bundles=16) == dynfolio.SGBMLT(bundles=16)
    True
    """
    if isinstance(name, Method):
        if settings:
            raise InputError(f"{label_of(name)} has its settings already")
        importing.activate(_code_of(name))
        return name
    if not isinstance(name, str):
        return from_code(name, getattr(name, "__name__", type(name).__name__), settings)
    if is_file_entry(name):
        file, inner = local_code.split_entry(name)
        return from_code(importing.load(Path(file), inner), f"{Path(file).name}:{inner}", settings)
    word = keyword("method", name, NAMES)
    if word in RIVALS:
        return FunctionMethod(function=_RIVALS[word], name=word, settings=settings)
    return registry.make_method(word, **settings)


def from_code(code: Any, name: str, settings: dict[str, Any]) -> Method:
    """From a function, or a subclass of a method."""
    if isinstance(code, type) and issubclass(code, Method):
        try:
            _check_declared(code)
            _warn_of_misspelt_overrides(code)
            return registry.with_settings(code, settings, name)
        except Exception as error:
            raise InputError(cause_of(error, code)) from error
    if not callable(code):
        raise InputError(
            f"a method is a name, a function solve(problem, paths) or a method's class, and not "
            f"{type(code).__name__}"
        )
    return FunctionMethod(function=code, name=name, settings=settings)


def seeded(method: Method, seed: int, run: int = 0) -> Method:
    """With its generator seeded, unless it is already. The built-in methods draw nothing."""
    is_unseeded = isinstance(method, FunctionMethod) and method.seed is None
    return replace(method, seed=seed, run=run) if is_unseeded else method  # type: ignore[call-arg]


def is_own(method: Method) -> bool:
    """Whether a user wrote it."""
    return importing.is_users(_code_of(method))


def blaming_if_own(method: Method) -> AbstractContextManager[None]:
    """For a user's subclass, whose code runs in the midst of dynfolio's."""
    is_subclass = is_own(method) and not isinstance(method, FunctionMethod)
    return blaming_method(type(method)) if is_subclass else nullcontext()


def name_of(method: Method) -> str:
    """A subclass that gives itself no name does not pass for its parent."""
    has_own_name = isinstance(method, FunctionMethod) or "name" in vars(type(method))
    return method.name if has_own_name else type(method).__name__


def label_of(method: Method) -> str:
    return name_of(method) if is_own(method) else registry.method_label(method.name)


def settings_of(method: Method) -> dict[str, Any]:
    return dict(method.settings) if isinstance(method, FunctionMethod) else asdict(method)


def _code_of(method: Method) -> Any:
    return method.function if isinstance(method, FunctionMethod) else type(method)


def _check_declared(kind: type[Method]) -> None:
    """Without the decorator, Python takes a setting for a constant, and it could not be set."""
    fields = {field.name for field in dataclasses.fields(kind)}
    for name, hint in vars(kind).get("__annotations__", {}).items():
        if name not in fields and "ClassVar" not in str(hint):
            raise InputError(
                f"{kind.__name__} has the setting {name}, so it needs "
                "@dataclass(frozen=True, kw_only=True) above it"
            )


def _warn_of_misspelt_overrides(kind: type[Method]) -> None:
    """Such a class would be its parent under another name."""
    inherited = {name for parent in kind.__mro__[1:] for name in vars(parent)}
    for name, member in vars(kind).items():
        if callable(member) and not name.startswith("_") and name not in inherited:
            for near in get_close_matches(name, inherited - vars(kind).keys(), n=1, cutoff=0.8):
                message = f"{kind.__name__}.{name} overrides nothing: did you mean {near}?"
                warnings.warn(message, DynfolioWarning, stacklevel=2)


def _glide_path(problem: Problem, paths: Paths) -> PolicyLike:
    return glide_path(problem)


def _myopic(problem: Problem, paths: Paths) -> PolicyLike:
    return myopic(problem)


def _constant_mix(problem: Problem, paths: Paths) -> PolicyLike:
    return constant_mix(problem)


_RIVALS = {"myopic": _myopic, "constant-mix": _constant_mix, "glide-path": _glide_path}
