"""Plan files: a NumPy .npz archive of plain arrays with a JSON header. Nothing is pickled.

The header holds what the plan was solved for. The arrays hold the nodes of money and of any
permanent income, and each date's fitted value of the next, by who is alive.
"""

import json
import warnings
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from dynfolio.core import checks, limits
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import DynfolioWarning, InputError
from dynfolio.files.array_file import DAMAGE, unpack_arrays
from dynfolio.files.atomic import PathLike, replacing
from dynfolio.files.text import read_bytes
from dynfolio.files.versions import NewerFormatError, check_version, version_of
from dynfolio.market.model import Model
from dynfolio.numerics.fitting.monomials import monomial_count
from dynfolio.problem.constraints import Constraints
from dynfolio.problem.flows import shares_paid
from dynfolio.problem.household.cash_flows import dates_of, owners_ages
from dynfolio.problem.household.household import Flow, Household
from dynfolio.problem.household.life_cycle import LifeCycleProblem
from dynfolio.problem.household.mortality import SAME_AGE
from dynfolio.problem.spending import Spending
from dynfolio.solvers.lifecycle.money_grid import STENCIL, MoneyGrid, money_grid
from dynfolio.solvers.lifecycle.permanent_income import permanent_grid
from dynfolio.solvers.lifecycle.planning import Plan
from dynfolio.solvers.lifecycle.policy import HouseholdPolicy
from dynfolio.solvers.lifecycle.search import Alternatives
from dynfolio.solvers.lifecycle.sizes import Sizes
from dynfolio.solvers.lifecycle.state_cloud import Frame
from dynfolio.solvers.lifecycle.tilted_law import Continuation

_KIND = "plan"
_PREFIXES = ("", "me.", "partner.")  # of each status's arrays
_NOT_PRORATED = (
    "this plan was made by a release that counted a flow for a whole period or not at all, and it "
    "keeps those numbers: plan again to prorate the flows that start or end within a period"
)


def save_plan(plan: Plan, path: PathLike) -> None:
    """Store a plan, with its household, its model and its policy.

    Parameters
    ----------
    plan
        What `plan` returned.
    path
        The file to write, by convention with the ending `.npz`. It is replaced whole or not at all.
    """
    if not isinstance(plan, Plan):
        raise InputError("only what plan returns can be saved as a plan")
    policy = plan.policy
    header: dict[str, Any] = {
        "kind": _KIND,
        "model": plan.model.to_dict(),
        "household": plan.household.to_dict(),
        "gamma": plan.gamma,
        "tastes": asdict(plan.statement.tastes),
        "constraints": plan.constraints.for_assets(plan.model.assets).to_dict(),
        "initial_state": None if policy.problem.initial_state is None else [*plan.initial_state],
        "seed": plan.seed,
        "sizes": plan.sizes._asdict(),
        "seconds": plan.seconds,
        "cautions": plan.cautions,
    }
    if _has_part_periods(plan.household, plan.model) and _NOT_PRORATED not in plan.cautions:
        header["prorated"] = True  # version 1 would pair this policy with other flows
    if plan.needs_guaranteed < 1:
        header["needs_guaranteed"] = plan.needs_guaranteed
    if plan.alternatives:
        header["alternatives"] = plan.alternatives.to_dict()
    header["format_version"] = version_of(_KIND, header)
    arrays: dict[str, Any] = {"nodes": policy.grid.logs}
    if policy.levels:
        arrays["levels"] = policy.levels.logs
    for prefix, own in zip(_PREFIXES, [policy.continuations, *policy.survivors], strict=False):
        for t, continuation in enumerate(own):
            if continuation is not None:
                frame, centres, coefficients = continuation
                parts = frame._asdict() | {"centres": centres, "coefficients": coefficients}
                arrays |= {f"{prefix}{t}.{name}": part for name, part in parts.items()}
    # Fitted numbers hardly compress, so they are stored as they are.
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez(file, header=json.dumps(header, default=str), allow_pickle=False, **arrays)


def load_plan(path: PathLike) -> Plan:
    """Read a plan that `save_plan` wrote, in this release or an earlier one.

    Parameters
    ----------
    path
        The file.

    Returns
    -------
    Plan
        Its policy gives the same numbers as when it was saved.

    Raises
    ------
    InputError
        If the file is missing or damaged, or a later release wrote it.
    """
    content = read_bytes(path, limits.UNPACKED_BYTES)
    try:
        header, archive = unpack_arrays(content, path)
        if header.get("kind") != _KIND:
            raise ValueError("it holds something else")
        check_version(_KIND, header["format_version"], path)
        return _rebuild(header, archive)
    except NewerFormatError:
        raise
    except DAMAGE as error:
        raise InputError(f"{path} is damaged, or is not a dynfolio plan: {error}") from None


def _rebuild(header: Mapping[str, Any], arrays: Mapping[str, Floats]) -> Plan:
    model = Model.from_dict(header["model"])
    household = Household.from_dict(header["household"])
    is_outdated = _has_part_periods(household, model) and not header.get("prorated")
    statement = LifeCycleProblem.of(
        model,
        _in_whole_periods(household, model) if is_outdated else household,
        header["gamma"],
        Spending(**header["tastes"]),
        Constraints(**header["constraints"]),
        header["initial_state"],
        checks.share("needs_guaranteed", header.get("needs_guaranteed", 1.0)),
    )
    cautions = tuple(header["cautions"])
    if is_outdated:
        statement = replace(statement, household=household)
        cautions = tuple(dict.fromkeys([*cautions, _NOT_PRORATED]))
        warnings.warn(_NOT_PRORATED, DynfolioWarning, stacklevel=3)
    sizes = Sizes(**header["sizes"])
    grid = _grid(arrays, "nodes", sizes.n_nodes)
    has_levels = permanent_grid([statement.timeline], statement.problem.power) is not None
    levels = _grid(arrays, "levels", len(arrays["levels"])) if has_levels else None
    problem = statement.problem
    own, *survivors = (
        [
            _continuation(arrays, f"{prefix}{t}", problem.model.n_states, grid, levels)
            if preferences.later(t)
            else None
            for t in range(problem.horizon)
        ]
        for prefix, preferences in zip(_PREFIXES, statement.preferences.statuses, strict=False)
    )
    regions = [problem.region] * problem.horizon
    policy = HouseholdPolicy(statement, grid, regions, own, survivors, levels)
    weighed = header.get("alternatives")
    alternatives = Alternatives.from_dict(weighed) if weighed else None
    return Plan(policy, header["seed"], sizes, header["seconds"], cautions, alternatives)


def _grid(arrays: Mapping[str, Floats], name: str, size: int) -> MoneyGrid:
    nodes = _array(arrays, name, size)
    if len(nodes) < STENCIL or np.diff(nodes).min() <= 0:
        raise ValueError(f"its {name} do not rise")
    return money_grid(nodes)


def _has_part_periods(household: Household, model: Model) -> bool:
    ages = dates_of(household, model.periods_per_year)
    shares = (
        shares_paid(flow, owners_ages(household, flow, ages), model.periods_per_year)
        for flow in household.flows
    )
    return any((own % 1).any() for own in shares)


def _in_whole_periods(household: Household, model: Model) -> Household:
    """As version 1 has it: a flow is paid in full at each date between its ages."""
    ages = dates_of(household, model.periods_per_year)

    def moved(flow: Flow) -> Flow:
        if flow.per_year is None:
            return flow
        shares = shares_paid(replace(flow, until_age=None), ages, model.periods_per_year)
        if flow.from_age is not None and (shares % 1).any():
            start = float(ages[shares.argmax()])
            grown = flow.per_year * (1 + flow.growth) ** (start - flow.from_age)
            flow = replace(flow, from_age=start, per_year=grown)
        unpaid = ages[ages + SAME_AGE >= (flow.until_age or np.inf)]
        return replace(flow, until_age=float(unpaid[0]) if len(unpaid) else None)

    return household.with_flows(moved)


def _continuation(
    arrays: Mapping[str, Floats], date: str, k: int, grid: MoneyGrid, levels: MoneyGrid | None
) -> Continuation:
    n_bundles, n_axes = arrays[f"{date}.centres"].shape
    checks.integer("the number of bundles", n_bundles, 1, limits.PATHS)
    checks.integer("the number of axes", n_axes, 0, k)
    frame = Frame(
        origin=_array(arrays, f"{date}.origin", k),
        axes=_array(arrays, f"{date}.axes", n_axes, k),
        relevance=_array(arrays, f"{date}.relevance", n_axes),
        reach=float(_array(arrays, f"{date}.reach")),
    )
    centres = _array(arrays, f"{date}.centres", n_bundles, n_axes)
    is_layered = len(arrays[f"{date}.coefficients"]) > n_bundles
    n_layers = len(levels.logs) if levels and is_layered else 1
    shape = n_layers * n_bundles, monomial_count(n_axes, 2), len(grid.logs)
    return Continuation(frame, centres, _array(arrays, f"{date}.coefficients", *shape))


def _array(arrays: Mapping[str, Floats], name: str, *shape: int) -> Floats:
    """Kernels check no bounds, so an array of another shape must not reach them."""
    return checks.array(name, arrays[name], shape, "as the rest of the file says")
