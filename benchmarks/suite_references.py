"""Measure the optima that the standard suite states, and print them beside its references.

    python benchmarks/suite_references.py

The goal's is not measured here. It comes from the grid solver behind
tests/support/optima_objectives.csv, which gave 0.8906, 0.8908 and 0.8913 on ever finer grids.
"""

import contextlib
import runpy
import tempfile
from pathlib import Path

import numpy as np
from scipy.optimize import minimize_scalar

from dynfolio import COS, Problem, Quadrature, SGBMTilt, certify, evaluate, solve
from dynfolio.spec.study import load_study
from dynfolio.study.scaffold import lay_out

FINE_COS = COS(state_points=601, tolerance_bp=0.002)
FINE_QUADRATURE = Quadrature(nodes=48, state_points=1601)


def on_grids(problem: Problem) -> tuple[float, float]:
    """The best exact CER of the methods that serve, and the most that the bound leaves above it."""
    methods = [each for each in (FINE_COS, FINE_QUADRATURE) if problem.features <= each.serves]
    best = max(evaluate(problem, solve(problem, each).policy).cer for each in methods)
    bound = certify(solve(problem, SGBMTilt(), n_paths=2**18)).cer_upper_bound
    return best, abs(bound - best)


def by_the_bound(problem: Problem) -> tuple[float, float]:
    """A good policy's CER, and its distance from the bound or two standard errors, if more."""
    solution = solve(problem, n_paths=2**18)
    score = evaluate(problem, solution.policy, n_paths=2**20)
    bound = certify(solution).cer_upper_bound
    return score.cer, max(bound - score.cer, 2 * score.cer_se)


def in_regimes(gamma: float, horizon: int, nodes: int) -> float:
    """Switches do not depend on returns, so each regime has one best weight at every date."""
    law = runpy.run_path("examples/markets/regimes.py")
    shocks, masses = np.polynomial.hermite_e.hermegauss(nodes)
    power = 1 - gamma

    def best_moment(mean: float, deviation: float) -> float:
        excess = np.expm1(mean + deviation * shocks) - law["CASH"]

        def moment(weight: float) -> float:
            return np.average((1 + law["CASH"] + weight * excess) ** power, weights=masses)

        best = minimize_scalar(
            lambda x: -moment(x) / power, bounds=(0, 1), options={"xatol": 1e-12}
        )
        return moment(best.x)

    moments = np.array(list(map(best_moment, law["MEANS"], law["DEVIATIONS"])))
    calm, stormy = law["CHANCES_OF_A_SWITCH"]
    period = moments[:, None] * [[1 - calm, calm], [stormy, 1 - stormy]]
    from_calm = np.linalg.matrix_power(period, horizon)[0].sum()
    return from_calm ** (law["market"].periods_per_year / (power * horizon)) - 1


def main() -> None:
    study = load_study(["config/config.yaml"])
    print(f"{'problem':14}{'stated':>12}{'error':>9}{'measured':>13}{'error':>9}")
    for experiment in study.experiments:
        (cell,) = experiment.cells
        if experiment.name == "goal":
            continue
        if experiment.name == "regimes":
            coarse, value = (in_regimes(cell.gamma, cell.horizon, nodes) for nodes in (32, 64))
            error = abs(value - coarse)
        else:
            problem = cell.problem(study.models[cell.market.model])
            value, error = (on_grids if problem.model.n_states == 1 else by_the_bound)(problem)
        stated = f"{experiment.reference.value:12.8f}{experiment.reference.error:9.1e}"
        print(f"{experiment.name:14}{stated}{value:13.9f}{error:9.1e}", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        lay_out(Path(), paper=False, suite=True)
        main()
