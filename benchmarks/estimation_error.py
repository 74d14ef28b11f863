"""What estimation error does, on simulated histories of markets whose truth is known.

python benchmarks/estimation_error.py [gains] [adjustments] [winners]
"""

import sys
import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from markets import INDUSTRIES

import dynfolio
from dynfolio import Model, Problem, evaluate, solve
from dynfolio.core.arrays import Floats
from dynfolio.estimation.expectations import expectations
from dynfolio.reporting.render.table import Entry, Panel, ResultTable, Row, markdown

QUARTERS, GAMMA, HORIZON = 260, 5, 20
PAPER = dynfolio.load_model("paper")


def scaled(model: Model, share: float) -> Model:
    """With weaker predictability, and the same mean returns."""
    lost = (1 - share) * model.return_slope
    intercept = model.return_intercept + lost @ model.long_run_state()
    return replace(model, return_slope=model.return_slope - lost, return_intercept=intercept)


def history(model: Model, seed: int) -> tuple[pd.DataFrame, dict[str, object]]:
    """A table as a user would have it, and the options that read it."""
    paths = dynfolio.simulate(Problem(model, 1, QUARTERS + 1), 2, seed)
    cash = (1 + model.risk_free_rate) ** 0.25
    states = [f"state{j}" for j in range(model.n_states)]
    frame = pd.DataFrame(paths.states[1:, 0], columns=states).assign(rf=cash - 1)
    frame[list(model.assets)] = cash * np.exp(paths.returns[:, 0]) - 1
    frame.index = pd.period_range("1950Q1", periods=len(frame), freq="Q")
    return frame, {"assets": model.assets, "risk_free": "rf", "predictors": states}


def true_problem(market: Model, frame: pd.DataFrame) -> tuple[Problem, float]:
    """From the history's last state; and the best CER that there is."""
    truth = Problem(market, GAMMA, HORIZON, initial_state=frame.iloc[-1, : market.n_states])
    return truth, evaluate(truth, solve(truth).policy).cer


def means(samples: Floats) -> list[Entry]:
    errors = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    return [Entry(mean, 0, error) for mean, error in zip(samples.mean(axis=0), errors, strict=True)]


def gains(histories: int = 40) -> str:
    def one(market: Model, seed: int) -> Iterator[list[float]]:
        frame, options = history(market, seed)
        truth, best = true_problem(market, frame)
        for shrink in (False, True):
            fitted = dynfolio.fit(frame, shrink=shrink, **options)
            problem = Problem(fitted.model, GAMMA, HORIZON)
            policy, mix = solve(problem).policy, dynfolio.constant_mix(problem)
            claimed = evaluate(problem, policy).cer - evaluate(problem, mix).cer
            found = expectations(fitted.posterior, (problem, policy), {"mix": (problem, mix)})
            earned = evaluate(truth, policy).cer
            true = earned - evaluate(truth, mix).cer
            yield [1e4 * claimed, found.gains["mix"].expected_bp, 1e4 * true, 1e4 * (best - earned)]

    rows: list[Row] = []
    for share in (0, 0.5, 1):
        market = scaled(dynfolio.load_model(INDUSTRIES), share)
        samples = np.array([list(one(market, seed)) for seed in range(histories)])
        for place, fit in enumerate(("least squares", "shrunk")):
            rows.append([f"{share:g}", fit, *means(samples[:, place])])
    header = ["True slopes", "Fit", "plug-in gain", "expected gain", "true gain", "true loss"]
    title = f"Ten industries: means over {histories} histories, in bp a year"
    return markdown(ResultTable(title, header, [Panel("", rows)]))


def adjustments(histories: int = 200) -> str:
    choices = [{}, {"shrink": True}, {"debias": True}, {"shrink": True, "debias": True}]

    def losses(market: Model, seed: int) -> Iterator[float]:
        frame, options = history(market, seed)
        truth, best = true_problem(market, frame)
        for chosen in choices:
            problem = Problem(dynfolio.fit(frame, **options, **chosen).model, GAMMA, HORIZON)
            yield 1e4 * (best - evaluate(truth, solve(problem).policy).cer)

    rows: list[Row] = [
        [f"{share:g}", *means(np.array([list(losses(market, seed)) for seed in range(histories)]))]
        for share in (0, 0.5, 1)
        for market in [scaled(PAPER, share)]
    ]
    header = ["True slope", "least squares", "shrunk", "debiased", "both"]
    title = f"The paper's market: mean true loss over {histories} histories, in bp a year"
    return markdown(ResultTable(title, header, [Panel("", rows)]))


def winners(histories: int = 200) -> str:
    def claims(seed: int) -> list[bool]:
        frame, options = history(scaled(PAPER, 0), seed)
        result = dynfolio.backtest(frame, gamma=GAMMA, horizon=4, n_paths=256, **options)
        ahead = [result.differences(name)["constant mix"].low > 0 for name in ("dynamic", "myopic")]
        return [*ahead, result.winner in ("dynamic", "myopic")]

    counts = np.sum([claims(seed) for seed in range(histories)], axis=0)
    header = ["dynamic beats the constant mix", "myopic does", "either is the winner"]
    title = f"No predictability: how many of {histories} back-tests say that"
    return markdown(
        ResultTable(title, header, [Panel("", [[Entry(count, 0) for count in counts]])])
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", dynfolio.DynfolioWarning)
    sections = {section.__name__: section for section in (gains, adjustments, winners)}
    for name in sys.argv[1:] or sections:
        print(sections[name](), flush=True)
