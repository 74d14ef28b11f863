"""Advice as plain values: what `dynfolio solve --json` prints."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import numpy as np

from dynfolio.advice.limits import is_allowed, may_drift_out
from dynfolio.core.arrays import Floats, finite_or_none
from dynfolio.core.features import Feature
from dynfolio.estimation import provenance
from dynfolio.evaluation.measures import Measure, gain, measures
from dynfolio.evaluation.rivals import Rival
from dynfolio.evaluation.wealth_score import WealthScore
from dynfolio.problem.spending import Spending
from dynfolio.solvers.choosing import name_of, settings_of

if TYPE_CHECKING:
    from dynfolio.advice.advice import Advice
    from dynfolio.advice.sensitivity import Variation
    from dynfolio.advice.wealth_advice import WealthAdvice


_QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)


def _shared_values(advice: Advice) -> dict[str, Any]:
    """What was solved, and today's answer."""
    solution = advice.solution
    market = advice.problem.model
    problem = advice.problem.to_dict()
    model = problem.pop("model")
    preferences = problem.pop("spending", {})
    problem.pop("costs", None)  # `_trading` gives them per asset
    return {
        "method": name_of(solution.policy.method),
        "settings": settings_of(solution.policy.method),
        "n_paths": solution.paths.n_paths if solution.paths else None,
        "seed": advice.score.seed,
        **problem,
        **{key.name: preferences.get(key.name) for key in fields(Spending)},
        "model_name": market.origin,
        **provenance.summary(market),
        "periods_per_year": market.periods_per_year,
        "cash": model.get("cash"),
        "terms": market.terms,
        "assets": list(market.assets),
        "states": list(market.states),
        "weights": solution.weights.tolist(),
        "spending": solution.spending,
        "spending_per_year": advice.spending_per_year,
        "limits": [standing._asdict() for standing in advice.limits],
        **(advice.trade_list.to_dict() if advice.trade_list else {}),
        **advice.score.to_dict(),
        "value": finite_or_none(advice.score.value),
        "value_se": finite_or_none(advice.score.value_se),
        "chance_of_target": advice.score.chance_of_target,
        "cer_upper_bound": advice.certificate.cer_upper_bound,
        "gap_bp": advice.certificate.gap_bp,
        "no_bound_reason": advice.certificate.reason,
        "bound_is_loose": advice.certificate.loose,
        "diagnostics": dict(solution.diagnostics),
        **({"test_on": [test.to_dict() for test in advice.tests]} if advice.test_on else {}),
        **({"market": model["description"], "notes": market.notes} if "kind" in model else {}),
    }


def wealth_values(advice: WealthAdvice) -> dict[str, Any]:
    finer = advice.finer
    free = advice.without_costs
    trading = _trading(advice)
    if free:
        trading["value_without_costs"] = finite_or_none(free.score.value)
    return {
        **_shared_values(advice),
        **_measured(advice.score),
        **trading,
        "invested": advice.problem.budget.invested_today,
        "advises_constant_mix": advice.unproven is not None,
        "scoring_paths": advice.score.n_paths,
        "threshold": finite_or_none(getattr(advice.solution.policy, "threshold", None)),
        "finer_solve": finer
        and {
            "gain": finite_or_none(finer.gain.value),
            "gain_se": finite_or_none(finer.gain.error),
            "weights": finer.weights.tolist(),
        },
        "rivals": {
            rival.name: {
                "weights": rival.weights.tolist(),
                "last_weights": rival.score.accounts.mean_weights[-1].tolist(),
                **rival.score.to_dict(),
                **_measured(rival.score),
                **_gain_over(advice, rival),
                "extra_wealth": finite_or_none(advice.extra_wealth[rival.name]),
                "allowed": is_allowed(advice.problem, rival),
            }
            for rival in advice.rivals
        },
        "cautions": list(map(str, advice.cautions)),
    }


def _gain_over(advice: WealthAdvice, rival: Any) -> dict[str, Any]:
    value, error = gain(advice.score, rival.score)
    return {
        "gain": finite_or_none(value),
        "gain_se": finite_or_none(error),
        "gain_bp": finite_or_none(advice.gain_bp(rival)),
    }


def _measured(score: Any) -> dict[str, Any]:
    found = measures(score)
    spread = {name: found.pop(name) for name in ("mean", "sd")}
    final = _final_wealth(score.final_wealth) | with_errors(spread)
    plain = {"final_wealth": final, **with_errors(found)}
    budget = score.problem.budget
    if budget.owed is not None:
        ratios = {"today": budget.wealth / budget.owed[0], "liability_at_horizon": budget.owed[-1]}
        amounts = {name: found[name].value for name in found if not name.startswith("chance")}
        ratios |= {name: finite_or_none(each / budget.owed[-1]) for name, each in amounts.items()}
        plain["funded_ratio"] = ratios | _final_wealth(score.final_wealth / budget.owed[-1])
    return plain


def with_errors(found: Mapping[str, Measure | None]) -> dict[str, float | None]:
    """Each value under its name, and its standard error under that with the suffix _se."""
    plain: dict[str, float | None] = {}
    for name, measure in found.items():
        value, error = measure or (None, None)
        plain |= {name: finite_or_none(value), f"{name}_se": finite_or_none(error)}
    return plain


def whole_answer(advice: Advice, plain: dict[str, Any]) -> dict[str, Any]:
    """The plain values, with all else that a page shows."""
    found = advice.side_answers
    for name, risks in advice.risks.items():
        (plain if name == "advice" else plain["rivals"][name]).update(with_errors(risks))
    plain["current_policy"] = advice.current and advice.current.name
    plain["by_year"] = advice.by_year
    plain["stresses"] = [
        {
            "name": stress.name,
            "weights": list(map(finite_or_none, stress.weights)),
            "unchanged": with_errors(stress.unchanged),
            "solved_again": with_errors(stress.solved_again),
            "current": with_errors(stress.current) or None,
        }
        for stress in found.stresses
    ]
    adopted = found.adopted
    plain["rule"] = adopted and {
        **adopted.rule.to_dict(),
        **with_errors({**adopted.measures, "loss_bp": adopted.loss_bp}),
        "extra_wealth": finite_or_none(adopted.extra_wealth),
    }
    if isinstance(advice.score, WealthScore):
        return plain | {"frontier": list(map(with_errors, found.frontier))}
    return plain | {
        "outlook": {name: float(each) for name, each in advice.outlook._asdict().items()},
        "weight_ranges": None if isinstance(found.ranges, str) else found.ranges.T.tolist(),
        "by_gamma": list(map(_variation, found.by_gamma)),
        "by_slope": list(map(_variation, found.by_slope)),
    }


def _variation(case: Variation) -> dict[str, Any]:
    rates = {"cer": case.cer, "cer_unchanged": case.cer_unchanged, "spending": case.spending}
    return {
        "gamma": case.problem.gamma,
        "weights": list(map(finite_or_none, case.weights)),
        **{name: finite_or_none(rate) for name, rate in rates.items()},
    }


def _final_wealth(final: Floats) -> dict[str, Any]:
    quantiles = np.quantile(final, _QUANTILES).tolist()
    by_level = dict(zip(map(str, _QUANTILES), quantiles, strict=True))
    return {"mean": float(final.mean()), "sd": float(final.std()), "quantiles": by_level}


def plain_values(advice: Advice) -> dict[str, Any]:
    percentiles = advice.today.percentiles
    free = advice.without_costs
    has_money = advice.problem.wealth is not None
    return {
        **_shared_values(advice),
        "cash_rate": advice.problem.cash_rate,
        **_volatility(advice),
        "final_wealth": _final_wealth(advice.score.final_wealth) if has_money else None,
        "hedging_demand": advice.hedging_demand.tolist(),
        "limits_cost_bp": advice.limits_cost_bp,
        **_trading(advice),
        **(_drag(advice, free) if free else {}),
        "rivals": {
            rival.name: {
                "weights": rival.weights.tolist(),
                "cer": rival.score.cer,
                "value": finite_or_none(rival.score.value),
                "gain_bp": advice.gain_bp(rival),
                "allowed": is_allowed(advice.problem, rival),
                "may_drift_past_limits": may_drift_out(advice.problem, rival),
                **_expected_gain(advice, rival),
            }
            for rival in advice.rivals
        },
        "expected_cer": advice.expected and advice.expected.cer,
        "expectations_err_high": advice.expected and advice.expected.errs_high,
        "no_expectations_reason": advice.no_expectations_reason,
        "date": advice.today.date,
        "state_percentiles": None if percentiles is None else percentiles.tolist(),
        "expected_returns": advice.problem.expected_returns(advice.problem.start).tolist(),
        "cautions": [
            *advice.problem.model.cautions,
            *map(str, filter(None, [advice.score.caution])),
        ],
    }


def _expected_gain(advice: Advice, rival: Rival) -> dict[str, Any]:
    keys = "expected_gain_bp", "expected_gain_se_bp", "chance_of_gain", "gain_range_bp"
    if advice.expected is None:
        return dict.fromkeys(keys)
    return dict(zip(keys, advice.expected.gains[rival.name], strict=True))


def _volatility(advice: Advice) -> dict[str, Any]:
    if Feature.MOVING_VOLATILITY not in advice.problem.features:
        return {}
    summary = advice.volatility
    return {
        "volatility": advice.problem.model.to_dict()["volatility"],
        "volatility_today": summary and summary.today.tolist(),
        "volatility_percentile": summary and summary.percentile,
    }


def _trading(advice: Advice) -> dict[str, Any]:
    problem = advice.problem
    if advice.without_costs is None:
        return {"costs": None}
    return {
        "costs": problem.cost_rates.tolist(),
        "holdings": problem.holdings.tolist(),
        "sell_at_horizon": problem.trading.sells_at_horizon,
        "trades": advice.trades.tolist(),
        "cost_now": advice.cost_now,
        "turnover": advice.turnover.traded,
        "costs_per_year": advice.turnover.paid,
    }


def _drag(advice: Advice, free: Advice) -> dict[str, Any]:
    return {
        "drag_bp": advice.drag_bp,
        "weights_without_costs": free.solution.weights.tolist(),
        "cer_without_costs": free.score.cer,
    }
