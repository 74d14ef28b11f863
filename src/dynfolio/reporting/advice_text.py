"""A solution in words and rows of text, for the terminal and the page alike."""

import math

import numpy as np

from dynfolio.core.problem import DYNAMIC
from dynfolio.evaluation.advice import Advice
from dynfolio.methods.registry import method_label

Rows = list[list[str]]  # a header, then the body
_TERMS = {"real": "real, which is net of inflation", "nominal": "nominal"}
_NO_TRADE = 1e-9


def setting(advice: Advice) -> list[str]:
    problem, solution = advice.problem, advice.solution
    paths = f" on {solution.paths.n_paths:,} paths" if solution.paths else ""
    years = f"{problem.years:.3g} year{'' if problem.years == 1 else 's'}"
    states = zip(problem.model.states, problem.start, strict=True)
    start = ", ".join(f"{name} = {value:.5g}" for name, value in states)
    lines = [
        f"{method_label(solution.policy.method.name)}{paths}, {problem.strategy}, "
        f"gamma {problem.gamma:g}, horizon {problem.horizon} ({years})",
        f"Starting from {start}" if start else "No predictor, so returns are independent",
    ]
    model = problem.model
    if model.cash:
        lines.append(f"Cash moves, and is expected to earn {problem.cash_rate:z.2%} a year now")
    if model.terms:
        lines.append(f"Rates are {_TERMS[model.terms]}")
    elif model.cash:
        lines.append("Rates are real or nominal as the model's are; its file does not say")
    if preferences := problem.spending:
        eis = f"{preferences.eis:g}" if preferences.eis else "1/gamma (CRRA)"
        lines.append(
            f"The investor spends, with discount {preferences.discount:g} a year, eis {eis} and "
            f"bequest {preferences.bequest:g}"
        )
    if problem.costs:
        low, high = (f"{100 * rate:.3g}%" for rate in np.sort(problem.cost_rates)[[0, -1]])
        sale = ", and all is sold at the horizon" if problem.costs.sell_at_horizon else ""
        lines.append(
            f"Trading costs {low if low == high else f'{low} to {high}'} of the amount traded{sale}"
        )
    return lines


def spending(advice: Advice) -> str:
    if advice.solution.spending is None:
        return ""
    return (
        f"Spend {advice.solution.spending:.3%} of wealth this period, a rate of "
        f"{advice.spending_per_year:.2%} a year. The weights are shares of what is left"
    )


def trades(advice: Advice) -> Rows:
    """With trading costs: what is held, what to trade, and what results."""
    header = ["Trade today", "held after spending" if advice.problem.spending else "held"]
    rows = [[*header, "trade", "result"]]
    if advice.without_costs:
        weights, moves = advice.solution.weights, advice.trades
        names = [*advice.problem.model.assets, "cash"]
        columns = [*weights, 1 - weights.sum()], [*moves, -moves.sum()]
        for name, weight, move in zip(names, *columns, strict=True):
            trade = f"{move:+z.2%}" if abs(move) > _NO_TRADE else "none"
            rows.append([name, f"{weight - move:z.2%}", trade, f"{weight:z.2%}"])
    return rows


def costs(advice: Advice) -> list[str]:
    if advice.without_costs is None:
        return []
    traded, paid = advice.turnover
    return [
        f"These trades cost {advice.cost_now:.3%} of wealth now",
        f"Expected turnover, purchases plus sales, is {traded:.1%} of wealth a year, which costs "
        f"{1e4 * paid:.1f} bp a year",
        f"In all, trading costs lower the CER by {advice.drag_bp:z.1f} bp a year: this is the drag",
    ]


def holdings(advice: Advice) -> Rows:
    names = [*advice.problem.model.assets, "cash"]
    weights, hedges = (advice.without_costs or advice).solution.weights, advice.hedging_demand
    rows = zip(names, [*weights, 1 - weights.sum()], [*hedges, -hedges.sum()], strict=True)
    return [
        [
            "If trading were free" if advice.without_costs else "Hold today",
            "weight",
            "myopic",
            "hedging demand",
        ],
        *([name, f"{w:z.2%}", f"{w - hedge:z.2%}", f"{hedge:+z.2%}"] for name, w, hedge in rows),
    ]


def rates(advice: Advice) -> Rows:
    rate = advice.score.to_dict()
    error = "" if rate["cer_se"] is None else f"{1e4 * rate['cer_se']:.3f} bp"
    spends = advice.problem.spending
    sampled = "out of sample (errs low, if at all)" if spends and spends.eis else "out of sample"
    rows = [
        ("exact", rate["cer_exact"], ""),
        (sampled, rate["cer_out_of_sample"], error),
        ("in sample (biased up)", rate["cer_in_sample"], ""),
    ]
    return [
        [
            "Certainty equivalent" + (", net of costs" if advice.without_costs else ""),
            "a year",
            "standard error",
        ],
        *([name, f"{value:.4%}", note] for name, value, note in rows if value is not None),
    ]


def optimality(advice: Advice) -> str:
    """How much better any policy could be, or why that is not known."""
    found = advice.certificate
    if found.gap_bp is None:
        return f"How much better any policy could be is not known: {found.reason}"
    kind = "policy" if advice.problem.strategy == DYNAMIC else "buy-and-hold portfolio"
    if found.loose:
        return (
            f"No {kind} can beat the optimum without trading costs, {found.cer_upper_bound:.4%}, "
            f"which is {found.gap_bp:.1f} bp higher. That bound is loose, since it leaves "
            "out the costs"
        )
    gap = math.ceil(1e3 * found.gap_bp) / 1e3 or 0.001  # rounded up, so that it stays a bound
    return (
        f"In this model, no {kind} can beat this one by more than {gap:.3f} bp a year: "
        f"the best possible CER is at most {found.cer_upper_bound:.4%}"
    )


def gains(advice: Advice) -> Rows:
    return [
        ["Rival", "its CER", "gain over it"],
        *(
            [rival.name, f"{rival.score.cer:.4%}", f"{advice.gain_bp(rival):z.2f} bp"]
            for rival in advice.rivals
        ),
    ]


def safeguards(advice: Advice) -> str:
    counts = advice.solution.diagnostics.items()
    acted = [f"{name.replace('_', ' ')} {count:g}" for name, count in counts if count]
    return f"Diagnostics: {', '.join(acted)}" if acted else ""
