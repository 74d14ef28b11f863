"""`dynfolio solve`."""

import sys
import warnings
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from dynfolio.cli import options
from dynfolio.cli.options import flag, integer
from dynfolio.core.errors import DynfolioWarning, InputError
from dynfolio.core.limits import THREADS
from dynfolio.solvers.registry import GRID_METHOD
from dynfolio.spec.key import FUND, SOLVE
from dynfolio.spec.keys import flat_keys

if TYPE_CHECKING:
    from dynfolio.advice.advice import Advice
    from dynfolio.market.base import Market
    from dynfolio.problem.problem import Problem
    from dynfolio.spec.config import Config
    from dynfolio.spec.mandate import Mandate

_DATA_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls", ".parquet")

# Panels of the help
_METHOD = "Method"
_OUTPUT = "Output"


@options.with_flags(typed=flat_keys(SOLVE).values())
def solve(
    mandate: Annotated[
        Path | None, Argument(help="A YAML file that states the problem. Flags override it.")
    ] = None,
    *,
    typed: dict[str, Any],
    bundles: Annotated[str | None, flag("Bundles, for the SGBM family.", "B", _METHOD)] = None,
    order: Annotated[str | None, flag("The Taylor order, 2 or 4.", "ORDER", _METHOD)] = None,
    tolerance_bp: Annotated[
        str | None, flag("sgbm-tilt adds paths until its gap is below this.", "BP", _METHOD)
    ] = None,
    settings: options.Settings = None,
    threads: Annotated[
        str | None, flag("Cores to use, or all. No number changes.", "N", _METHOD)
    ] = None,
    as_json: options.Json = False,
    rivals: Annotated[bool, flag("Score the simple rivals too.", None, _OUTPUT)] = True,
    report: Annotated[Path | None, flag("Write an HTML page.", "FILE", _OUTPUT)] = None,
    by_year: Annotated[
        Path | None, flag("Write each year's range of wealth and payout as CSV.", "FILE", _OUTPUT)
    ] = None,
    save_policy: Annotated[Path | None, flag("Write the policy.", "FILE", _OUTPUT)] = None,
) -> None:
    """Find what to hold today, and how much that is worth."""
    import dynfolio
    from dynfolio.advice.making import first_advice
    from dynfolio.advice.out_of_market import other_markets
    from dynfolio.cli.terminal import show_json, show_written
    from dynfolio.files.atomic import check_outputs
    from dynfolio.reporting.progress_line import show_progress
    from dynfolio.solvers.choosing import blaming_if_own
    from dynfolio.spec.config import Config

    _refuse_data(mandate, typed.get("model"))
    config = Config.read(mandate, FUND, typed) if mandate else Config(FUND, {}, flags=typed)
    shortcuts = {"bundles": bundles, "order": order, "tolerance_bp": tolerance_bp}
    stated = _mandate(config, options.settings(settings, **shortcuts))
    trades = config["trades"]
    check_outputs([report, by_year, save_policy, trades], stated.files)
    options.check_report(report)
    n_threads = _threads(threads)
    # For the other methods, they repay only very many paths.
    repays_threads = threads is not None or stated.method.name == GRID_METHOD
    preface = config.preface()
    with _compiling_ahead(stated.problem, n_threads), blaming_if_own(stated.method):
        with show_progress("Solving"):
            others = other_markets(stated.problem, stated.test_on, stated.seed)
            solution = dynfolio.solve(
                stated.problem,
                **stated.settings,
                threads=n_threads if repays_threads else 1,
            )
            first = first_advice(solution, stated.seed, stated.portfolio, n_threads)
            first = replace(first, test_on=others, compare=stated.compare)
            if save_policy:
                dynfolio.save_policy(first.solution.policy, save_policy)
        advice = _for_programs(first, rivals) if as_json else _for_people(first, rivals, preface)
        if trades and advice.trade_list:
            advice.trade_list.save(trades)
        if by_year:
            advice.save_by_year(by_year)
        if report:
            with show_progress("Making the report"):
                from dynfolio.reporting.advice.page import write_advice_page

                write_advice_page(advice, report, preface, stated.title)
        if as_json:
            with show_progress("Scoring"):
                plain = advice.to_dict(whole=True if report else None)
            show_json(plain | {"title": stated.title} if "by_year" in plain else plain)
    _repeat_cautions(stated.problem.model, config)
    if not as_json:
        show_written(trades, by_year, report, save_policy)


def _compiling_ahead(problem: "Problem", threads: int) -> AbstractContextManager[None]:
    """One asset has kernels of its own, which are too quick to compile to repay a helper."""
    from dynfolio.numerics.jit.background import compiling_ahead
    from dynfolio.solvers.tilt.precompiling import warm

    if problem.model.n_assets == 1 or threads == 1 or problem.is_beyond_the_tilt:
        return nullcontext()
    return compiling_ahead(lambda: warm(with_costs=problem.costs is not None))


def _for_programs(first: "Advice", with_rivals: bool) -> "Advice":
    from dynfolio.advice.making import completed
    from dynfolio.reporting.progress_line import show_progress

    with show_progress("Scoring"):
        advice = completed(first, with_rivals)
        advice.to_dict(whole=False)  # which finds the slow figures, under the progress line
    return advice


def _for_people(first: "Advice", with_rivals: bool, preface: list[str]) -> "Advice":
    """Print what to do at once, and the reasons when they are known."""
    from dynfolio.cli.terminal import show_sections
    from dynfolio.reporting.advice.outline import reasons, what_to_do
    from dynfolio.solvers.choosing import is_own

    if is_own(first.solution.policy.method):  # it may fail at a later date, and then has no advice
        _ = first.score.cer
    show_sections([what_to_do(first)])
    print(flush=True)
    advice = _for_programs(first, with_rivals)
    show_sections(reasons(advice, preface))
    sys.stdout.flush()
    return advice


def _refuse_data(*files: Path | str | None) -> None:
    for file in filter(None, files):
        if Path(file).suffix.lower() in _DATA_SUFFIXES:
            raise InputError(
                f"{file} holds data: make a model file from it with `dynfolio fit`, or from a "
                "table of expected returns with `dynfolio assume`. Scenarios go in a mandate, as "
                "`model: {scenarios: FILE}`"
            )


def _mandate(config: "Config", typed_settings: dict[str, str]) -> "Mandate":
    """A model that is made now keeps its cautions, so they can wait until after the advice."""
    from dynfolio.spec.mandate import mandate_of

    with warnings.catch_warnings(record=True) as caught:
        mandate = mandate_of(config, typed_settings)
    for warning in caught:
        if str(warning.message) not in mandate.problem.model.cautions:
            warnings.warn(warning.message, stacklevel=1)
    return mandate


def _repeat_cautions(market: "Market", config: "Config") -> None:
    from dynfolio.estimation.provenance import is_fitted

    prefix = "from the fit: " if is_fitted(market) else "from the assumptions: "
    sys.stdout.flush()  # so that they stay below the advice where both streams go to one file
    for caution in market.cautions:
        message = prefix + caution if market.origin else caution
        if config.is_written("model"):
            from dynfolio.spec.models import naming_keys

            message = naming_keys(message, config["model"])
        warnings.warn(message, DynfolioWarning, stacklevel=1)


def _threads(text: str | None) -> int:
    from dynfolio.numerics.parallel import available_cores

    if text is None or text.strip().lower() == "all":
        return min(available_cores(), THREADS)
    return integer("--threads", text)
