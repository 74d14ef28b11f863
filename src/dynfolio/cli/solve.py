"""`dynfolio solve`."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from dynfolio.cli import options
from dynfolio.cli.options import flag, integer
from dynfolio.core.errors import DynfolioWarning, InputError, blaming

if TYPE_CHECKING:
    from dynfolio.advising.advice import Advice
    from dynfolio.cli.statement import Statement
    from dynfolio.core.investor.problem import Problem
    from dynfolio.core.market.model import Model

_DATA_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls", ".parquet")

# Panels of the help
_SPENDING = "Spending"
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
    initial_state: Annotated[
        str | None,
        flag("Numbers, NAME=VALUE,..., mean, or a long-run quantile such as q25.", "Z[,Z...]"),
    ] = None,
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
        flag("Elasticity of intertemporal substitution. By default 1/gamma.", "PSI", _SPENDING),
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
    method: options.MethodName = None,
    n_paths: options.PathCount = None,
    bundles: Annotated[str | None, flag("Bundles, for the SGBM family.", "B", _METHOD)] = None,
    order: Annotated[str | None, flag("The Taylor order, 2 or 4.", "ORDER", _METHOD)] = None,
    tolerance_bp: Annotated[
        str | None, flag("sgbm-tilt adds paths until its gap is below this.", "BP", _METHOD)
    ] = None,
    settings: Annotated[
        list[str] | None, flag("Any setting of the method.", "KEY=VALUE", _METHOD, "--set")
    ] = None,
    seed: options.Seed = None,
    threads: Annotated[str, flag("Cores to use, or all. No number changes.", "N", _METHOD)] = "1",
    as_json: options.Json = False,
    rivals: Annotated[bool, flag("Score the simple rivals too.", None, _OUTPUT)] = True,
    report: Annotated[Path | None, flag("Write an HTML page.", "FILE", _OUTPUT)] = None,
    save_policy: Annotated[Path | None, flag("Write the policy.", "FILE", _OUTPUT)] = None,
) -> None:
    """Find what to hold today, and how much that is worth."""
    import dynfolio
    from dynfolio.cli.statement import Statement
    from dynfolio.cli.terminal import show_json, show_written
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
        method=method,
        n_paths=n_paths,
        seed=seed,
    )
    market, files = stated.model()
    check_outputs([report, save_policy], inputs=[*files, *filter(None, [mandate])])
    options.check_report(report)
    problem = _problem(stated, market)
    _repeat_cautions(market)
    typed = _settings(settings or [], bundles=bundles, order=order, tolerance_bp=tolerance_bp)
    with show_progress("Solving"):
        solution = dynfolio.solve(
            problem,
            stated.method(typed),
            seed=stated.get("seed", 0),
            n_paths=stated.get("n_paths"),
            threads=_threads(threads),
        )
        if save_policy:
            dynfolio.save_policy(solution.policy, save_policy)
        advice = dynfolio.advise(solution, stated.get("seed", 0), rivals)
        content = advice.to_dict()  # which finds every figure that is shown
        if report:
            from dynfolio.reporting.advice.page import write_advice_page

            write_advice_page(advice, report, stated.preface())
    if as_json:
        show_json(content)
    else:
        _show(advice, stated.preface())
        show_written(report, save_policy)


def _refuse_data(*files: Path | str | None) -> None:
    for file in filter(None, files):
        if Path(file).suffix.lower() in _DATA_SUFFIXES:
            raise InputError(
                f"{file} holds data: make a model file from it with `dynfolio fit`, or from a "
                "table of expected returns with `dynfolio assume`"
            )


def _repeat_cautions(market: "Model") -> None:
    """For a model that was only just made they keep their words, and so are not shown twice."""
    from dynfolio.estimation.source import is_fitted

    prefix = "from the fit: " if is_fitted(market) else "from the assumptions: "
    for caution in market.cautions:
        message = prefix + caution if market.origin else caution
        warnings.warn(message, DynfolioWarning, stacklevel=1)


def _problem(stated: "Statement", market: "Model") -> "Problem":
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
        costs=stated.costs(),
    )


def _settings(entries: list[str], **flags: str | None) -> dict[str, float | None]:
    """The method's settings, from `--set` and from the flags of their own that some have."""
    from dynfolio.files.schema import parse_setting

    typed = options.pairs("--set", entries)
    for key, value in flags.items():
        if value is not None:
            if key in typed:
                raise InputError(f"{key} is given both as --{key.replace('_', '-')} and with --set")
            typed[key] = value
    settings = {}
    for key, text in typed.items():
        with blaming(key):
            settings[key] = parse_setting(text)
    return settings


def _threads(text: str) -> int:
    from dynfolio.numerics.parallel import available_cores

    return available_cores() if text.strip().lower() == "all" else integer("--threads", text)


def _show(advice: "Advice", preface: list[str]) -> None:
    from dynfolio.cli.terminal import show_rows
    from dynfolio.reporting.advice import text as advice_text
    from dynfolio.reporting.advice import worth as worth_text

    print(*preface, *advice_text.setting(advice), sep="\n")
    if expected := worth_text.expected(advice):
        print(f"\n{expected}")
    show_rows(worth_text.expected_gains(advice))
    show_rows(advice_text.states(advice))
    show_rows(advice_text.returns(advice))
    if spending := advice_text.spending(advice):
        print(f"\n{spending}")
    if advice.without_costs:
        show_rows(advice_text.trades(advice))
        print("", *advice_text.costs(advice), sep="\n")
    else:
        show_rows(advice_text.holdings(advice))
    if advice.limits:
        show_rows(advice_text.limits(advice))
        print(f"\n{worth_text.cost_of_limits(advice)}")
    if advice.without_costs:
        show_rows(advice_text.holdings(advice))
    if plug_in := worth_text.plug_in(advice):
        print(f"\n{plug_in}")
    show_rows(worth_text.rates(advice))
    show_rows(worth_text.gains(advice))
    print(f"\n{worth_text.optimality(advice)}")
    if safeguards := advice_text.safeguards(advice):
        print(safeguards)
