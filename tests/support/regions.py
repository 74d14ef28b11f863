"""Random feasible regions, with equalities, repeated rows and degenerate corners."""

import numpy as np
from scipy import optimize

from dynfolio import Constraints


def names(n):
    return [f"asset{i}" for i in range(n)]


def random_limits(random, n, leverage=True):
    """Constraints, and the same as SciPy takes them. A random point is sure to meet them."""
    point = random.multinomial(20, random.dirichlet(np.full(n + 1, 0.5)))[:n] / 20
    if random.random() < 0.4:
        point[random.integers(n)] += round(1 - point.sum(), 2)
    lower = -0.25 if leverage and random.random() < 0.2 else 0.0
    upper = np.where(random.random(n) < 0.3, point + random.choice([0, 0.1], n), 5.0).clip(max=1)
    rows, least, most, texts = [np.ones(n)], [-np.inf], [1.0], []
    for _ in range(random.integers(1, n + 4)):
        kind = random.integers(6)
        if kind == 0:
            row = np.ones(n)
        elif kind == 1:  # a sum of earlier rows, which makes their corner degenerate
            row = rows[random.integers(len(rows))] + rows[random.integers(len(rows))]
        elif kind == 2:
            row = random.integers(-9, 18, n) * (random.random(n) < 0.5) / 2
        else:
            row = 1.0 * (random.random(n) < 0.4)
        if not row.any():
            continue
        below, above = random.choice([0, 0, 0.05, 0.3, np.inf, np.inf], 2)
        low, high = round(row @ point - below, 9), round(row @ point + above, 9)
        total = " + ".join(f"{c:g} {name}" for c, name in zip(row, names(n), strict=True) if c)
        if low == high:
            texts.append(f"{total} = {low:.9f}")
        else:
            texts += [f"{total} >= {low:.9f}"] * bool(low > -np.inf)
            texts += [f"{high:.9f} >= {total}"] * bool(high < np.inf)
        rows, least, most = [*rows, row], [*least, low], [*most, high]
    rows, least, most = [*rows, *np.eye(n)], [*least, *[lower] * n], [*most, *upper]
    plain = optimize.LinearConstraint(np.array(rows), least, most)
    return Constraints(lower, upper, limits=texts), plain


def breach(plain, weights):
    totals = weights @ plain.A.T
    return max((plain.lb - totals).max(), (totals - plain.ub).max())


def best_for_tangent(plain, slope, rates, held):
    """The most of slope'x - rates'|x - held| in the region, by a linear programme."""
    eye = np.eye(len(slope))
    sizes = optimize.LinearConstraint(np.block([[eye, -eye], [-eye, -eye]]), ub=np.r_[held, -held])
    inside = optimize.LinearConstraint(np.c_[plain.A, 0 * plain.A], plain.lb, plain.ub)
    free = optimize.Bounds(-np.inf, np.inf)
    # Scaled up, since the solver's tolerance is absolute.
    found = optimize.milp(1e4 * np.r_[-slope, rates], constraints=[sizes, inside], bounds=free)
    return -found.fun / 1e4
