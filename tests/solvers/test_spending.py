from dataclasses import replace

import numpy as np
import pytest
from markets import BP, CRASHES, PAPER, PAPER_METHODS, TWO_STATES
from optima import CASH_AND_SPENDING_ROWS, name, posed
from scipy import optimize

import dynfolio
from dynfolio import InputError, Model, Problem, SGBMTilt, Spending, certify, evaluate, solve

METHODS = ["sgbm-tilt", "cos", "quadrature"]
CASES = [
    pytest.param(row, method, id=f"{name(row)}-{method}")
    for row in CASH_AND_SPENDING_ROWS
    for method in (["sgbm-tilt", "cos"] if row["model"] in ("paper", "crashes") else ["sgbm-tilt"])
]


@pytest.mark.parametrize(("row", "method"), CASES)
def test_the_reference_optima(row, method):
    solution = solve(problem := posed(row), method)
    score = evaluate(problem, solution.policy)
    tolerance = 0.2 if score.cer_exact is None else 0.05
    assert score.cer == pytest.approx(float(row["cer"]), abs=tolerance * BP)
    assert solution.weights == pytest.approx(np.array(row["weights"].split(), float), abs=0.005)
    expected = pytest.approx(float(row["spending"]), rel=1e-3) if row["spending"] else None
    assert solution.spending == expected


@pytest.mark.parametrize("method", METHODS)
def test_harks_answer(method):
    """From HARK 0.17.2, on fine grids."""
    mean = np.log(1.06 / 1.02) - 0.157**2 / 2
    model = Model(1, 0.02, ["stock"], [], [mean], [], [], [], [[0.157**2]])
    solution = solve(Problem(model, 5, 30, spending=Spending(0.96)), method)
    assert [*solution.weights, solution.spending] == pytest.approx([0.311148, 0.048066], abs=5e-6)


@pytest.mark.parametrize("method", METHODS)
def test_an_eis_of_one_is_the_limit(method):
    problems = [Problem(PAPER, 10, 8, spending=Spending(0.94, e)) for e in (1, 1 + 1e-12, 1 - 1e-9)]
    solutions = [solve(problem, method) for problem in problems]
    first, *rest = ([*s.weights, s.spending, certify(s).cer_upper_bound] for s in solutions)
    assert first[1] == pytest.approx(1 / sum(0.94 ** (t / 4) for t in range(9)), rel=1e-12)
    assert rest == [pytest.approx(first, abs=1e-8)] * 2


@pytest.mark.parametrize(("eis", "bequest"), [(0.2, 1), (2, 1), (0.5, 30), (0.5, 0)])
def test_with_cash_alone_spending_maximises_the_discounted_sum(eis, bequest):
    """With no risk, Epstein-Zin utility is a sum, which a general optimiser can maximise."""
    horizon, discount, gross, rho = 6, 0.9**0.25, 1.06**0.25, 1 - 1 / eis

    def loss(shares):
        wealth = np.r_[1, np.cumprod((1 - shares) * gross)]
        left = bequest * (wealth[-1] / bequest) ** rho if bequest else 0
        return (
            -(discount ** np.arange(horizon + 1)) @ np.r_[(shares * wealth[:-1]) ** rho, left] / rho
        )

    bounds = [(0.01, 0.99)] * (horizon - 1) + [(0.01, 0.99 if bequest else 1)]
    best = optimize.minimize(
        lambda c: np.log(abs(loss(c))) * -np.sign(rho),
        np.full(horizon, 0.2),
        bounds=bounds,
        tol=1e-14,
    ).x
    nothing = dynfolio.Constraints(upper=0)
    problem = Problem(PAPER, 7, horizon, constraints=nothing, spending=Spending(0.9, eis, bequest))
    policy = solve(problem).policy
    assert [policy.spending(t, [[-3.7]])[0] for t in range(horizon)] == pytest.approx(
        best, abs=1e-4
    )
    assert evaluate(problem, policy).to_dict()["cer_out_of_sample"] == pytest.approx(0.06, abs=1e-9)


@pytest.mark.parametrize("eis", [None, 0.02, 1, 3])
@pytest.mark.parametrize("model", [PAPER, CRASHES])
@pytest.mark.slow
def test_the_sampled_score_and_the_bound_hold_for_any_eis(model, eis):
    problem = Problem(model, 10, 24, spending=Spending(0.95, eis, 10))
    method = SGBMTilt(bundles=1)
    policy = solve(problem, method).policy
    score = evaluate(problem, policy)
    assert abs(score.cer_out_of_sample - score.cer_exact) < 4 * score.cer_se < 0.5 * BP
    loss = (evaluate(problem, solve(problem, "cos").policy).cer - score.cer) / BP
    assert 0.02 < loss < method.gap(policy).bp < 1


def test_the_rivals_spend_too():
    advice = dynfolio.advise(solve(Problem(TWO_STATES, 5, 8, spending=Spending())))
    gains = {rival.name: advice.gain_bp(rival) for rival in advice.rivals}
    assert 0 < gains.pop("myopic") < gains.pop("constant mix") < gains.pop("cash") and not gains
    assert advice.rivals[0].score.cer == pytest.approx(0.04, abs=1e-9)


@pytest.mark.parametrize("method", PAPER_METHODS)
def test_the_papers_methods_refuse(method):
    with pytest.raises(InputError, match="spends; use sgbm-tilt"):
        solve(Problem(PAPER, 5, 4, spending=Spending()), method)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"strategy": "buy-and-hold"}, "needs the dynamic strategy"),
        ({"horizon": 1, "spending": Spending(bequest=0)}, "all is spent at once"),
        ({"spending": 0.96}, "must be a Spending"),
    ],
)
def test_problems_that_have_no_meaning_are_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        replace(Problem(PAPER, 5, 4, spending=Spending()), **change)
