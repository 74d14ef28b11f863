"""`dynfolio solve`."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from dynfolio.cli import options
from dynfolio.cli.options import flag, integer, number
from dynfolio.core.errors import DynfolioWarning, InputError, blaming
from dynfolio.core.spelling import keyword
from dynfolio.methods.registry import DEFAULT_METHOD, make_method

if TYPE_CHECKING:
    from dynfolio.advising.advice import Advice
    from dynfolio.core.investor.spending import Spending
    from dynfolio.methods.base import Method

# Panels of the help
_SPENDING = "Spending"
_METHOD = "Method"
_OUTPUT = "Output"


def solve(
    gamma: options.Gamma,
    horizon: options.Horizon,
    model: Annotated[str, flag("A model file, or a built-in name.", "FILE")] = "paper",
    multiplier: Annotated[str, flag("Scales the normal shocks.", "M")] = "1",
    initial_state: Annotated[
        str, flag("Numbers, NAME=VALUE,..., mean, or a long-run quantile such as q25.", "Z[,Z...]")
    ] = "default",
    strategy: Annotated[str, flag("dynamic or buy-and-hold.", "NAME")] = "dynamic",
    lower: options.Lower = "0",
    upper: options.Upper = None,
    max_total: options.MaxTotal = "1",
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
        bool, flag("Pay to sell everything at the end.", None, options.COSTS, "--sell-at-horizon")
    ] = False,
    method: options.MethodName = DEFAULT_METHOD,
    n_paths: options.PathCount = None,
    bundles: Annotated[str | None, flag("Bundles, for the SGBM family.", "B", _METHOD)] = None,
    order: Annotated[str | None, flag("The Taylor order, 2 or 4.", "ORDER", _METHOD)] = None,
    tolerance_bp: Annotated[
        str | None, flag("sgbm-tilt adds paths until its gap is below this.", "BP", _METHOD)
    ] = None,
    settings: Annotated[
        list[str] | None, flag("Any setting of the method.", "KEY=VALUE", _METHOD, "--set")
    ] = None,
    seed: options.Seed = "0",
    threads: Annotated[str, flag("Cores to use, or all. No number changes.", "N", _METHOD)] = "1",
    as_json: options.Json = False,
    rivals: Annotated[bool, flag("Score the simple rivals too.", None, _OUTPUT)] = True,
    report: Annotated[Path | None, flag("Write an HTML page.", "FILE", _OUTPUT)] = None,
    save_policy: Annotated[Path | None, flag("Write the policy.", "FILE", _OUTPUT)] = None,
) -> None:
    """Find what to hold today, and how much that is worth."""
    import dynfolio
    from dynfolio.cli.terminal import show_json, show_written
    from dynfolio.core.investor.problem import STRATEGIES
    from dynfolio.core.market.starts import labelled_state
    from dynfolio.files.atomic import check_outputs
    from dynfolio.files.schema import parse_start
    from dynfolio.reporting.progress_line import show_progress

    check_outputs([report, save_policy], inputs=[model])
    options.check_report(report)
    if Path(model).suffix.lower() in (".csv", ".tsv", ".xlsx", ".xls", ".parquet"):
        raise InputError(f"{model} holds data: make a model file from it with `dynfolio fit`")
    market = dynfolio.load_model(model)
    scale = number("--multiplier", multiplier)
    with blaming("--initial-state"):
        start = labelled_state(market, parse_start(initial_state), scale)
    problem = dynfolio.Problem(
        market,
        gamma=number("--gamma", gamma),
        horizon=integer("--horizon", horizon),
        multiplier=scale,
        initial_state=start,
        strategy=keyword("strategy", strategy, STRATEGIES),
        constraints=options.constraints(lower, upper, max_total),
        spending=_spending(discount=discount, eis=eis, bequest=bequest),
        costs=options.costs(costs, holdings, sell_at_horizon),
    )
    for caution in market.cautions:
        warnings.warn(f"from the fit: {caution}", DynfolioWarning, stacklevel=1)
    with show_progress("Solving"):
        solution = dynfolio.solve(
            problem,
            _method(
                method, settings or [], bundles=bundles, order=order, tolerance_bp=tolerance_bp
            ),
            seed=integer("--seed", seed),
            n_paths=None if n_paths is None else integer("--n-paths", n_paths),
            threads=_threads(threads),
        )
        if save_policy:
            dynfolio.save_policy(solution.policy, save_policy)
        advice = dynfolio.advise(solution, integer("--seed", seed), rivals)
        content = advice.to_dict()  # which finds every figure that is shown
        if report:
            from dynfolio.reporting.advice.page import write_advice_page

            write_advice_page(advice, report)
    if as_json:
        show_json(content)
    else:
        _show(advice)
        show_written(report, save_policy)


def _spending(**flags: str | None) -> "Spending | None":
    from dynfolio.core.investor.spending import Spending

    given = {key: number(f"--{key}", text) for key, text in flags.items() if text is not None}
    spending = Spending(**given)
    if given and "discount" not in given:
        raise InputError(
            f"--{next(iter(given))} is for an investor who spends: give --discount too"
        )
    return spending if given else None


def _method(name: str, entries: list[str], **flags: str | None) -> "Method":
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
    return make_method(name, **settings)


def _threads(text: str) -> int:
    from dynfolio.numerics.parallel import available_cores

    return available_cores() if text.strip().lower() == "all" else integer("--threads", text)


def _show(advice: "Advice") -> None:
    from dynfolio.cli.terminal import show_rows
    from dynfolio.reporting.advice import text as advice_text
    from dynfolio.reporting.advice import worth as worth_text

    print(*advice_text.setting(advice), sep="\n")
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
    show_rows(advice_text.holdings(advice))
    if plug_in := worth_text.plug_in(advice):
        print(f"\n{plug_in}")
    show_rows(worth_text.rates(advice))
    show_rows(worth_text.gains(advice))
    print(f"\n{worth_text.optimality(advice)}")
    if safeguards := advice_text.safeguards(advice):
        print(safeguards)
