"""Advice as plain values: what `dynfolio solve --json` prints."""

from __future__ import annotations

from dataclasses import fields
from typing import TYPE_CHECKING, Any

from dynfolio.advice.limits import is_allowed, may_drift_out
from dynfolio.core.features import Feature
from dynfolio.estimation import provenance
from dynfolio.evaluation.rivals import Rival
from dynfolio.problem.spending import Spending
from dynfolio.solvers.choosing import name_of, settings_of

if TYPE_CHECKING:
    from dynfolio.advice.advice import Advice


def plain_values(advice: Advice) -> dict[str, Any]:
    solution = advice.solution
    problem = advice.problem.to_dict()
    model = problem.pop("model")
    preferences = problem.pop("spending", {})
    problem.pop("costs", None)  # `_trading` gives them per asset
    percentiles = advice.today.percentiles
    return {
        "method": name_of(solution.policy.method),
        "settings": settings_of(solution.policy.method),
        "n_paths": solution.paths.n_paths if solution.paths else None,
        "seed": advice.score.seed,
        **problem,
        **{key.name: preferences.get(key.name) for key in fields(Spending)},
        "model_name": advice.problem.model.origin,
        **provenance.summary(advice.problem.model),
        "periods_per_year": advice.problem.model.periods_per_year,
        "cash_rate": advice.problem.cash_rate,
        "cash": model.get("cash"),
        **_volatility(advice),
        "terms": advice.problem.model.terms,
        "assets": model["assets"],
        "states": model["states"],
        "weights": solution.weights.tolist(),
        "spending": solution.spending,
        "spending_per_year": advice.spending_per_year,
        "hedging_demand": advice.hedging_demand.tolist(),
        "limits": [standing._asdict() for standing in advice.limits],
        "limits_cost_bp": advice.limits_cost_bp,
        **_trading(advice),
        **(advice.trade_list.to_dict() if advice.trade_list else {}),
        **advice.score.to_dict(),
        "cer_upper_bound": advice.certificate.cer_upper_bound,
        "gap_bp": advice.certificate.gap_bp,
        "no_bound_reason": advice.certificate.reason,
        "bound_is_loose": advice.certificate.loose,
        "rivals": {
            rival.name: {
                "weights": rival.weights.tolist(),
                "cer": rival.score.cer,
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
        "diagnostics": dict(solution.diagnostics),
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
    free = advice.without_costs
    if free is None:
        return {"costs": None}
    return {
        "costs": problem.cost_rates.tolist(),
        "holdings": problem.holdings.tolist(),
        "sell_at_horizon": problem.trading.sells_at_horizon,
        "trades": advice.trades.tolist(),
        "cost_now": advice.cost_now,
        "turnover": advice.turnover.traded,
        "costs_per_year": advice.turnover.paid,
        "drag_bp": advice.drag_bp,
        "weights_without_costs": free.solution.weights.tolist(),
        "cer_without_costs": free.score.cer,
    }
