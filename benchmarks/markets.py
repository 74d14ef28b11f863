"""The markets that the benchmarks share."""

from pathlib import Path

import numpy as np

from dynfolio import Model

ROOT = Path(__file__).parents[1]
INDUSTRIES = ROOT / "benchmarks/industries.yaml"


def made_up_model(n: int, k: int) -> Model:
    """Correlated assets, with every one predictable from every state."""
    random = np.random.default_rng(0)
    loadings = 0.012 * random.standard_normal((n + k, n + k))
    loadings[:, 0] = [0.05] * n + [-0.03] * k
    names = [f"asset{i}" for i in range(n)], [f"state{j}" for j in range(k)]
    returns = np.full(n, 0.01), 0.02 * random.standard_normal((n, k))
    states = np.zeros(k), np.diag(np.linspace(0.95, 0.6, k))
    return Model(4, 0.03, *names, *returns, *states, loadings @ loadings.T)  # type: ignore[arg-type]
