"""Policy files: a NumPy .npz archive of plain arrays with a JSON header. Nothing is pickled."""

import json
import types
import typing
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from dynfolio.core import limits
from dynfolio.core.errors import DynfolioWarning, InputError
from dynfolio.files.array_file import DAMAGE, unpack_arrays
from dynfolio.files.atomic import PathLike, replacing
from dynfolio.files.released import first_settings
from dynfolio.files.text import read_bytes
from dynfolio.files.versions import check_version, version_for
from dynfolio.problem.problem import Problem
from dynfolio.solvers.base import FittedPolicy, Method
from dynfolio.solvers.choosing import is_own, name_of
from dynfolio.solvers.registry import make_method
from dynfolio.solvers.tilt.trades.trading import TradingRule
from dynfolio.solvers.tilt.trading_policy import TradingPolicy
from dynfolio.solvers.user.function_method import FunctionMethod

_STORED_NAMES = {"quadratics": "ahead"}  # fields whose names in the format differ from the code's


def save_policy(policy: FittedPolicy, path: PathLike) -> None:
    """Store a solution's policy, with its problem and its method's settings.

    Parameters
    ----------
    policy
        The `policy` of a `Solution`.
    path
        The file to write, by convention with the ending `.npz`. It is replaced whole or not at all.
    """
    if not isinstance(policy, FittedPolicy):
        raise InputError("only the policy of a solution can be saved")
    if isinstance(policy.method, FunctionMethod):
        raise InputError(f"the policy of {policy.method.name} is a function, which cannot be saved")
    if is_own(policy.method):
        warnings.warn(
            f"the file will not hold the code of {name_of(policy.method)}, so load_policy will "
            f"apply its rules as {policy.method.name} does",
            DynfolioWarning,
            stacklevel=2,
        )
    arrays = dict(entry for t, rule in enumerate(policy.rules) for entry in _flatten(str(t), rule))
    problem = policy.problem.to_dict()
    settings = _stored_settings(policy.method)
    as_in_a_study = {"experiments": {"any": {"settings": {policy.method.name: settings}}}}
    header = {
        "format_version": version_for(problem, as_in_a_study),
        "method": policy.method.name,
        "settings": settings,
        "problem": problem,
        "shapes": {name: values.shape for name, values in arrays.items()},
    }
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez_compressed(
            file, header=json.dumps(header, default=str), allow_pickle=False, **arrays
        )


def load_policy(path: PathLike) -> FittedPolicy:
    """Read a policy that `save_policy` wrote, in this release or an earlier one.

    Parameters
    ----------
    path
        The file.

    Returns
    -------
    FittedPolicy
        A callable from states (m, k) to weights (m, n). Its `problem` and `method` say what it
        solves, and how.

    Raises
    ------
    InputError
        If the file is missing or damaged, or a later release wrote it.
    """
    content = read_bytes(path, limits.UNPACKED_BYTES)
    try:
        header, archive = unpack_arrays(content, path)
        check_version("policy", header["format_version"], path)
        # Kernels check no bounds, so an array of another shape must not reach them.
        arrays = {name: archive[name] for name in header["shapes"]}
        for name, shape in header["shapes"].items():
            if list(arrays[name].shape) != shape:
                raise ValueError(f"{name} has changed shape")
        problem = Problem.from_dict(header["problem"])
        method = make_method(header["method"], **header["settings"])
        if not problem.features <= method.serves:
            raise ValueError(f"{method.name} makes no policy for such a problem")
        policy_type = method.policy_type or (TradingPolicy if problem.costs else FittedPolicy)
        rule_type = TradingRule if policy_type is TradingPolicy else method.rule_type
        rules = [_rebuild(str(t), rule_type, arrays) for t in range(problem.decisions)]
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(f"{path} is damaged, or is not a dynfolio policy: {error}") from None
    return policy_type(problem, method, rules)


def _stored_settings(method: Method) -> dict[str, Any]:
    """A setting that was added later is left out at its default, so older releases can read it."""
    first = first_settings(method.name)
    settings = {}
    for field in fields(method):
        value = getattr(method, field.name)
        was_added = first is not None and field.name not in first
        if not (was_added and value == field.default):
            settings[field.name] = value
    return settings


def _stored_name(parent: str, field: str) -> str:
    return f"{parent}.{_STORED_NAMES.get(field, field)}"


def _flatten(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    if hasattr(value, "_asdict"):
        for field, part in value._asdict().items():
            yield from _flatten(_stored_name(name, field), part)
    elif value is not None:
        yield name, np.array(value, order="C")


def _rebuild(name: str, kind: Any, arrays: Mapping[str, np.ndarray]) -> Any:
    if isinstance(kind, types.UnionType):
        is_stored = any(key.startswith(f"{name}.") for key in arrays)  # a part may be None
        return _rebuild(name, typing.get_args(kind)[0], arrays) if is_stored else None
    if hasattr(kind, "_fields"):
        parts = typing.get_type_hints(kind).items()
        return kind(*(_rebuild(_stored_name(name, field), part, arrays) for field, part in parts))
    return kind(arrays[name]) if kind in (int, float) else arrays[name]
