"""A mandate: one investor's problem, from a file, from flags, or from both."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dynfolio.core.errors import DynfolioWarning, InputError, blaming
from dynfolio.files.atomic import PathLike
from dynfolio.market.base import Market
from dynfolio.market.starts import DEFAULT_START
from dynfolio.problem.mixes import stated_policies
from dynfolio.problem.policy import PolicyLike
from dynfolio.problem.portfolio import Portfolio, check_wealth
from dynfolio.problem.problem import Problem
from dynfolio.solvers.base import Method
from dynfolio.solvers.registry import default_method
from dynfolio.spec.config import Config
from dynfolio.spec.design import DataModel
from dynfolio.spec.diagnosis import diagnosing
from dynfolio.spec.faults import FAULTY, Faults, sound
from dynfolio.spec.key import BACKTEST, FUND
from dynfolio.spec.keys import keys_at, problem_keys
from dynfolio.spec.locating import locate
from dynfolio.spec.methods import one_method
from dynfolio.spec.portfolio import stated_portfolio


@dataclass(frozen=True)
class Mandate:
    """All that a mandate file states, checked.

    Attributes
    ----------
    problem
        The market, the investor and the constraints. With costs, it starts from the portfolio.
    portfolio
        What is held in money, or None.
    method
        The method, with its settings.
    n_paths, seed
        For `solve`. With no `n_paths`, the method chooses.
    title, description
        The file's own text, or None.
    files
        Every file that the problem and the portfolio were read from.
    test_on
        The other markets in which to score the policy, for `advise`.
    compare
        By name, the policies to compare with, for `advise`. Any `benchmark` is the last.
    """

    problem: Problem
    portfolio: Portfolio | None
    method: Method
    n_paths: int | None
    seed: int
    title: str | None
    description: str | None
    files: tuple[Path, ...]
    test_on: tuple[Market, ...] = ()
    compare: Mapping[str, PolicyLike] = field(default_factory=dict)

    @property
    def settings(self) -> dict[str, Any]:
        """How to solve it, as the other arguments of `solve`."""
        return {"method": self.method, "n_paths": self.n_paths, "seed": self.seed}


def load_mandate(path: PathLike, **changes: Any) -> Mandate:
    """Read a mandate file, as `dynfolio solve` does. A model that it names by its data is fitted.

    Parameters
    ----------
    path
        A YAML file in the layout that docs/mandates.md describes.
    **changes
        Values to take the place of the file's, such as `gamma=8` or `deposit="50k"`.

    Returns
    -------
    Mandate
        Its problem, its portfolio, and its settings for `solve`.

    Raises
    ------
    InputError
        With a line for each fault in the file.

    Examples
    --------
    >>> import dynfolio
    >>> mandate = dynfolio.load_mandate("examples/mandate.yaml", gamma=8)
    >>> mandate.problem.gamma, mandate.problem.horizon, mandate.settings["seed"]
    (8.0, 12, 0)
    """
    return mandate_of(Config.read(Path(path), FUND, changes=changes), {})


def mandate_of(config: Config, typed_settings: Mapping[str, str]) -> Mandate:
    """`typed_settings` are those of the method that were given as flags."""
    model = FAULTY
    portfolio = None
    default = default_method(any(map(config.has, ["objective", "goal"])))  # should it be faulty
    with config.checking() as faults:
        with faults.noting():
            model, model_files = config.model()
        with faults.noting():
            portfolio, held_files = stated_portfolio(config, model)
        with faults.noting(), diagnosing(config, model):
            spec = config.problem_spec("", portfolio)
            problem = spec.problem(sound(model))
            default = default_method(problem.is_beyond_the_tilt)
            if portfolio and problem.is_beyond_the_tilt and problem.wealth is None:
                problem = problem.quietly(wealth=portfolio.wealth)  # so that its answer is in money
            if portfolio:
                check_wealth(problem, portfolio)
            compare = _compared(config, problem)
            others, other_files = _other_markets(config, problem)
        method = one_method(config, typed_settings, default)
    named = [
        config.file,
        *map(Path, model_files + other_files),
        *held_files,
        spec.own and Path(spec.own.file),
    ]
    tables = {"flows": config["flows"], "liability": (config["liability"] or {}).get("benefits")}
    for name, entry in tables.items():
        if isinstance(entry, str):
            named.append(locate(entry, config.folders_of(name)))
    files = tuple(file for file in named if file and file.exists())  # not a built-in name
    plain = {name: config[name] for name in ("n_paths", "seed", "title", "description")}
    return Mandate(
        problem, portfolio, method, files=files, test_on=others, compare=compare, **plain
    )


def _compared(config: Config, problem: Problem) -> dict[str, PolicyLike]:
    """A benchmark may be meant for a back-test on other assets, so a fault in it stops nothing."""
    with blaming(config.source("compare")):
        found = stated_policies(problem, config["compare"])
    if config.has("benchmark") and "benchmark" not in found:
        try:
            found |= stated_policies(problem, {"benchmark": config["benchmark"]})
        except InputError as error:
            warnings.warn(f"the benchmark is left out: {error}", DynfolioWarning, stacklevel=2)
    return found


def _other_markets(config: Config, problem: Problem) -> tuple[tuple[Market, ...], list[str]]:
    if not (config.file and config.has("test_on")):
        return (), []
    from dynfolio.spec.other_markets import markets_to_test_on  # most mandates do not need it

    return markets_to_test_on(
        config["test_on"], config["model"], problem.model, problem.years, config.file
    )


def backtest_arguments(
    config: Config, typed_files: list[Path], typed_settings: Mapping[str, str]
) -> dict[str, Any]:
    """The arguments of `backtest`. Its data are the typed files, if there are any."""
    with config.checking() as faults:
        faults.attempt(_refuse_unserved, config)
        fitting = faults.attempt(_data, config, typed_files)
        with faults.noting(), diagnosing(config, None):
            arguments = config.backtest_spec("").arguments("data", "own", "shrink", "debias")
        method = one_method(config, typed_settings)
    return fitting | arguments | config.given(["shrink", "debias"]) | {"method": method}


def _refuse_unserved(config: Config) -> None:
    """A key of a problem that a back-test lacks must be at the value that changes nothing."""
    if config.has("portfolio"):
        message = (
            f"{config.source('portfolio')} is what is held today, so a back-test does not start "
            "from it: --holdings sets that start"
        )
        warnings.warn(message, DynfolioWarning, stacklevel=1)
    served = {None, *keys_at(BACKTEST)}
    with Faults() as faults:
        for name, key in problem_keys().items():
            is_unserved = name not in served and key.needs in served
            with faults.noting():
                if is_unserved and config[name] not in (None, key.default, DEFAULT_START):
                    raise InputError(
                        f"{config.source(name)} does not apply to a back-test, which follows the "
                        "history with power utility and neither spends nor sells out: test a copy "
                        "of the mandate without that key"
                    )


def _data(config: Config, typed: list[Path]) -> dict[str, Any]:
    """The data files, and any options that the mandate gives for them."""
    from dynfolio.estimation.provenance import NO_VIEWS  # only a back-test needs these
    from dynfolio.spec.model_types import DataSection, MarketSection
    from dynfolio.spec.models import one_model

    entry = config["model"]
    if getattr(entry, "views", None):
        raise InputError(f"{config.file}: {NO_VIEWS}: test a copy of the mandate without `views:`")
    if isinstance(entry, MarketSection):
        raise InputError(
            f"{config.file}: a back-test fits Gaussian models, so it needs `data:`, and not "
            "scenarios, a bootstrap or a simulator"
        )
    if config.file and isinstance(entry, DataSection):
        if typed:
            entry = entry.model_copy(update={"data": [str(file.absolute()) for file in typed]})
        data = one_model(entry, config.file)
        assert isinstance(data, DataModel)
        return {"data": typed or list(map(Path, data.files)), **data.options}
    if not typed:
        raise InputError(
            f"a back-test refits as it goes, so it needs data: give the files after {config.file}, "
            "or give its model as `data:` with a window"
        )
    if entry:
        message = f"a back-test fits its own models, so the one in {config.file} is not used"
        warnings.warn(message, DynfolioWarning, stacklevel=2)
    return {"data": typed}
