"""`dynfolio solve`."""

import sys
import warnings
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from dynfolio.cli import options
from dynfolio.cli.options import flag, integer
from dynfolio.core.errors import DynfolioWarning, InputError, blaming
from dynfolio.core.limits import THREADS

if TYPE_CHECKING:
    from dynfolio.advising.advice import Advice
    from dynfolio.cli.statement import Statement
    from dynfolio.core.investor.portfolio import Portfolio
    from dynfolio.core.investor.problem import Problem
    from dynfolio.core.market.model import Model

_DATA_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls", ".parquet")

# Panels of the help
_SPENDING = "Spending"
_PORTFOLIO = "Holdings in money"
_METHOD = "Method"
_OUTPUT = "Output"


def solve(
    mandate: Annotated[
        Path | None, Argument(help="A YAML file that states the problem. Flags override it.")
    ] = None,
    gamma: options.Gamma = None,
    horizon: options.Horizon = None,
    model: Annotated[
        str | None, flag("A model file, or a built-in name. By default paper.", "FILE")
    ] = None,
    multiplier: Annotated[str | None, flag("Scales the normal shocks.", "M")] = None,
    initial_state: options.InitialState = None,
    strategy: Annotated[str | None, flag("dynamic (the default) or buy-and-hold.", "NAME")] = None,
    lower: options.Lower = None,
    upper: options.Upper = None,
    max_total: options.MaxTotal = None,
    min_total: options.MinTotal = None,
    fully_invested: options.FullyInvested = None,
    limits: options.Limits = None,
    groups: options.Groups = None,
    discount: Annotated[
        str | None, flag("Spend each period, with this discount factor per year.", "D", _SPENDING)
    ] = None,
    eis: Annotated[
        str | None,
        flag(
            "Elasticity of intertemporal substitution: how steeply planned spending rises or "
            "falls. It does not smooth the market's ups and downs. By default 1/gamma.",
            "PSI",
            _SPENDING,
        ),
    ] = None,
    bequest: Annotated[
        str | None,
        flag("Periods of spending to leave, not money. By default 1.", "B", _SPENDING),
    ] = None,
    costs: options.CostRates = None,
    holdings: options.Holdings = None,
    sell_at_horizon: Annotated[
        bool | None, flag("Pay to sell everything at the end.", None, options.COSTS)
    ] = None,
    portfolio: Annotated[
        Path | None, flag("What is held: a table or a broker's export.", "FILE", _PORTFOLIO)
    ] = None,
    treat: Annotated[
        list[str] | None,
        flag("The asset, or cash, that each symbol counts as.", "SYMBOL=ASSET,...", _PORTFOLIO),
    ] = None,
    deposit: Annotated[str | None, flag("Money paid in today, as in 50k.", "M", _PORTFOLIO)] = None,
    withdraw: Annotated[str | None, flag("Money taken out today.", "M", _PORTFOLIO)] = None,
    trades: Annotated[Path | None, flag("Write the trade list as CSV.", "FILE", _PORTFOLIO)] = None,
    sheet: Annotated[str | None, flag("The workbook's sheet to read.", "NAME", _PORTFOLIO)] = None,
    decimal: Annotated[str | None, flag("point or comma.", "WORD", _PORTFOLIO)] = None,
    encoding: Annotated[
        str | None, flag("A code page, such as cp1251.", "NAME", _PORTFOLIO)
    ] = None,
    method: options.MethodName = None,
    n_paths: options.PathCount = None,
    bundles: Annotated[str | None, flag("Bundles, for the SGBM family.", "B", _METHOD)] = None,
    order: Annotated[str | None, flag("The Taylor order, 2 or 4.", "ORDER", _METHOD)] = None,
    tolerance_bp: Annotated[
        str | None, flag("sgbm-tilt adds paths until its gap is below this.", "BP", _METHOD)
    ] = None,
    settings: options.Settings = None,
    seed: options.Seed = None,
    threads: Annotated[
        str | None, flag("Cores to use, or all. No number changes.", "N", _METHOD)
    ] = None,
    as_json: options.Json = False,
    rivals: Annotated[bool, flag("Score the simple rivals too.", None, _OUTPUT)] = True,
    report: Annotated[Path | None, flag("Write an HTML page.", "FILE", _OUTPUT)] = None,
    save_policy: Annotated[Path | None, flag("Write the policy.", "FILE", _OUTPUT)] = None,
) -> None:
    """Find what to hold today, and how much that is worth."""
    import dynfolio
    from dynfolio.advising.making import first_advice
    from dynfolio.cli.portfolio import stated_portfolio
    from dynfolio.cli.statement import Statement
    from dynfolio.cli.terminal import show_json, show_written
    from dynfolio.entrants.choosing import blaming_if_own
    from dynfolio.files.atomic import check_outputs
    from dynfolio.reporting.progress_line import show_progress

    _refuse_data(mandate, model)
    stated = Statement(
        mandate,
        model=model,
        gamma=gamma,
        horizon=horizon,
        multiplier=multiplier,
        initial_state=initial_state,
        strategy=strategy,
        lower=lower,
        upper=upper,
        max_total=max_total,
        min_total=min_total,
        fully_invested=fully_invested,
        limits=limits,
        groups=groups,
        discount=discount,
        eis=eis,
        bequest=bequest,
        costs=costs,
        holdings=holdings,
        sell_at_horizon=sell_at_horizon,
        portfolio=portfolio,
        treat=treat,
        deposit=deposit,
        withdraw=withdraw,
        trades=trades,
        sheet=sheet,
        decimal=decimal,
        encoding=encoding,
        method=method,
        n_paths=n_paths,
        seed=seed,
    )
    market, files = _model(stated)
    held, held_files = stated_portfolio(stated, market)
    check_outputs([report, save_policy, trades], [*files, *held_files, *filter(None, [mandate])])
    options.check_report(report)
    problem = _problem(stated, market, held)
    typed = options.settings(settings, bundles=bundles, order=order, tolerance_bp=tolerance_bp)
    chosen = stated.method(typed)
    n_threads = _threads(threads)
    with _compiling_ahead(problem, n_threads), blaming_if_own(chosen):
        with show_progress("Solving"):
            solution = dynfolio.solve(
                problem,
                chosen,
                seed=stated.get("seed", 0),
                n_paths=stated.get("n_paths"),
                threads=1 if threads is None else n_threads,  # they repay only very many paths
            )
            if save_policy:
                dynfolio.save_policy(solution.policy, save_policy)
            first = first_advice(solution, stated.get("seed", 0), held, n_threads)
        advice = _for_programs(first, rivals) if as_json else _for_people(first, rivals, stated)
        _write(advice, trades, report, stated)
    if as_json:
        show_json(advice.to_dict())
    _repeat_cautions(market, stated)
    if not as_json:
        show_written(trades, report, save_policy)


def _compiling_ahead(problem: "Problem", threads: int) -> AbstractContextManager[None]:
    """One asset has kernels of its own, which are too quick to compile to repay a helper."""
    from dynfolio.numerics.jit.ahead import compiling_ahead
    from dynfolio.tilting.warming import warm

    if problem.model.n_assets == 1 or threads == 1:
        return nullcontext()
    return compiling_ahead(lambda: warm(with_costs=problem.costs is not None))


def _for_programs(first: "Advice", with_rivals: bool) -> "Advice":
    from dynfolio.advising.making import completed
    from dynfolio.reporting.progress_line import show_progress

    with show_progress("Scoring"):
        advice = completed(first, with_rivals)
        advice.to_dict()  # which finds the slow figures, under the progress line
    return advice


def _for_people(first: "Advice", with_rivals: bool, stated: "Statement") -> "Advice":
    """Print what to do at once, and the reasons when they are known."""
    from dynfolio.cli.terminal import show_sections
    from dynfolio.entrants.choosing import is_own
    from dynfolio.reporting.advice.outline import reasons, what_to_do

    if is_own(first.solution.policy.method):  # it may fail at a later date, and then has no advice
        _ = first.score.cer
    show_sections([what_to_do(first)])
    print(flush=True)
    advice = _for_programs(first, with_rivals)
    show_sections(reasons(advice, stated.preface()))
    sys.stdout.flush()
    return advice


def _write(advice: "Advice", trades: Path | None, report: Path | None, stated: "Statement") -> None:
    from dynfolio.reporting.progress_line import show_progress

    if trades and advice.trade_list:
        advice.trade_list.save(trades)
    if report:
        with show_progress("Making the report"):
            from dynfolio.reporting.advice.page import write_advice_page

            write_advice_page(advice, report, stated.preface())


def _refuse_data(*files: Path | str | None) -> None:
    for file in filter(None, files):
        if Path(file).suffix.lower() in _DATA_SUFFIXES:
            raise InputError(
                f"{file} holds data: make a model file from it with `dynfolio fit`, or from a "
                "table of expected returns with `dynfolio assume`"
            )


def _model(stated: "Statement") -> tuple["Model", list[str]]:
    """A model that is made now keeps its cautions, so they can wait until after the advice."""
    with warnings.catch_warnings(record=True) as caught:
        market, files = stated.model()
    for warning in caught:
        if str(warning.message) not in market.cautions:
            warnings.warn(warning.message, stacklevel=1)
    return market, files


def _repeat_cautions(market: "Model", stated: "Statement") -> None:
    from dynfolio.estimation.provenance import is_fitted

    prefix = "from the fit: " if is_fitted(market) else "from the assumptions: "
    sys.stdout.flush()  # so that they stay below the advice where both streams go to one file
    for caution in market.cautions:
        message = prefix + caution if market.origin else caution
        warnings.warn(stated.worded(message), DynfolioWarning, stacklevel=1)


def _problem(stated: "Statement", market: "Model", held: "Portfolio | None") -> "Problem":
    from dynfolio.core.investor.problem import DYNAMIC, Problem
    from dynfolio.core.market.starts import DEFAULT_START, labelled_state

    multiplier = stated.get("multiplier", 1.0)
    with blaming(stated.source("initial_state")):
        start = labelled_state(market, stated.get("initial_state", DEFAULT_START), multiplier)
    return Problem(
        market,
        gamma=stated.require("gamma"),
        horizon=stated.require("horizon"),
        multiplier=multiplier,
        initial_state=start,
        strategy=stated.get("strategy", DYNAMIC),
        constraints=stated.constraints(),
        spending=stated.spending(),
        costs=stated.costs(held),
    )


def _threads(text: str | None) -> int:
    from dynfolio.numerics.parallel import available_cores

    if text is None or text.strip().lower() == "all":
        return min(available_cores(), THREADS)
    return integer("--threads", text)
