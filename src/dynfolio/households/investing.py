"""The best weights for an amount saved, and the certainty equivalent A that they give.

Newton's method runs within the constraints, starting from the weights of the amount before.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.core.investor.problem import Problem
from dynfolio.core.investor.region import Region
from dynfolio.households.expectation import Sums, Term, add_term, compound, new_sums, new_terms
from dynfolio.households.money_grid import (
    LEAST_SLOPE,
    STENCIL,
    MoneyGrid,
    curve_at,
    find_piece,
    fit_curve,
)
from dynfolio.households.outlook import Continuation, Outlook, in_frame, outlook_of
from dynfolio.households.state_cloud import monomials, nearest
from dynfolio.households.statement import WILDEST_MEAN
from dynfolio.numerics.jit.compiler import inner, kernel
from dynfolio.numerics.jit.elementary import TINIEST, clip, exp, log
from dynfolio.numerics.jit.linear import add_scaled, copy, dot, fill, set_scaled
from dynfolio.numerics.maximising.constrained import Quadratic, maximise_quadratic, new_quadratic
from dynfolio.numerics.quadrature import VOLATILE, Rule, hermite_rule

_SETTLED = 2e-5  # a year, in log wealth: a step that gains less is taken on trust
_MOST_PASSES = 100  # a few suffice, but for states so wild that each step only doubles a weight
_SHOCKS = 5  # Hermite nodes for the portfolio's shock
_SHOCKS_IF_VOLATILE = 7


class Situations(NamedTuple):
    """What the kernel needs to know of m states."""

    bundles: Integers  # (m,)
    basis: Floats  # (m, K): the monomials of the expected next state, less its bundle's centre
    means: Floats  # (m, n), of the log excess returns
    log_cash: Floats  # (m,): the part of cash's log return that is known

    def at(self, rows: Integers) -> "Situations":
        """Some of them."""
        return Situations._make(part[rows] for part in self)


class Investment(NamedTuple):
    """The best use of M amounts at each of m states."""

    log_worth: Floats  # (m, M): log A
    elasticity: Floats  # (m, M): its derivative in the log of the amount
    weights: Floats  # (m, n), for the last amount
    n_unsettled: int


@dataclass(frozen=True, eq=False)
class Investor:
    """Solves the one-period problems of one date."""

    problem: Problem
    grid: MoneyGrid
    continuation: Continuation
    region: Region

    def situations(self, states: Floats) -> tuple[Situations, Outlook]:
        """For states (m, k), with the tilted laws of only those bundles that they lie in."""
        model = self.problem.model
        frame, centres, coefficients = self.continuation
        law = in_frame(self.problem.period, frame)
        means, expected = np.hsplit(law.centre(states), [model.n_assets])
        expected = expected.clip(-frame.reach, frame.reach)  # a quadratic is no guide beyond
        used, bundles = np.unique(nearest(expected, centres, frame), return_inverse=True)
        constant = np.log1p(model.risk_free_rate) / model.periods_per_year
        situations = Situations(
            bundles=bundles,
            basis=np.ascontiguousarray(monomials(expected - centres[used[bundles]])),
            means=np.ascontiguousarray(means.clip(-WILDEST_MEAN, WILDEST_MEAN)),
            log_cash=(constant + states @ model.cash_slopes[0]).clip(-WILDEST_MEAN, WILDEST_MEAN),
        )
        return situations, outlook_of(coefficients[used], law, self.problem.power)

    def invest(
        self, situations: Situations, outlook: Outlook, log_saved: Floats, start: Floats
    ) -> Investment:
        """Invest amounts (m, M), searching from feasible weights (m, n)."""
        model = self.problem.model
        variances = self.problem.period.covariances[-1].diagonal()[: model.n_assets]
        rule = hermite_rule(_SHOCKS_IF_VOLATILE if variances.max() > VOLATILE else _SHOCKS)
        search = _Search(self.grid, rule, self.problem.power, _SETTLED / model.periods_per_year)
        weights = np.array(start, order="C")
        amounts = np.array(log_saved, order="C")
        found = _invest(search, self.region, outlook, situations, amounts, weights)
        return Investment(found[0], found[1], weights, found[2])


class _Search(NamedTuple):
    grid: MoneyGrid
    rule: Rule
    power: float
    tolerance: float


@kernel
def _invest(
    search: _Search,
    region: Region,
    outlook: Outlook,
    situations: Situations,
    log_saved: Floats,
    weights: Floats,
) -> tuple[Floats, Floats, int]:
    n_states, n_amounts = log_saved.shape
    n_terms, n = outlook.means.shape
    n_nodes = len(search.grid.logs)
    log_worth = np.empty((n_states, n_amounts))
    elasticity = np.empty((n_states, n_amounts))
    terms = new_terms(n_terms, n_nodes, n)
    sums = new_sums(n, len(search.rule.weights))
    model = new_quadratic(region)
    levels = np.zeros(n_nodes)
    pulls = np.zeros((n_terms, n_nodes * n))
    previous = np.zeros(n)
    n_unsettled = 0
    piece = 0
    for p in range(n_states):
        b = situations.bundles[p]
        for c in range(n_terms):
            _combine(levels, situations.basis[p], outlook.levels[b, c])
            _combine(pulls[c], situations.basis[p], outlook.pulls[b, c])
            fit_curve(search.grid, levels, terms.curves[c])
        for i in range(n_amounts):
            log_wealth = log_saved[p, i] + situations.log_cash[p]
            piece = find_piece(search.grid.logs, log_wealth, piece)
            for c in range(n_terms):
                _set_term(terms, c, search, piece, log_wealth, pulls[c], outlook.covariances[b, c])
                for a in range(n):
                    terms.means[c, a] += situations.means[p, a] + outlook.means[c, a]
            log_worth[p, i], elasticity[p, i], is_settled = _maximise(
                search,
                region,
                outlook.log_chances,
                terms,
                piece,
                log_wealth,
                weights[p],
                previous,
                sums,
                model,
            )
            n_unsettled += not is_settled
    return log_worth, elasticity, n_unsettled


@inner
def _combine(out: Floats, basis: Floats, coefficients: Floats) -> None:
    """The sum of the rows of `coefficients`, each times its entry of `basis`."""
    fill(out, 0.0)
    for row in range(len(coefficients)):
        add_scaled(out, basis[row], coefficients[row])


@inner
def _set_term(
    terms: Term,
    c: int,
    search: _Search,
    j: int,
    log_wealth: float,
    pulls: Floats,
    covariances: Floats,
) -> None:
    """Interpolate term c's tilt between nodes j and j + 1. It is nearly linear in the level."""
    grid = search.grid
    curve = terms.curves[c]
    n = terms.means.shape[1]
    level, slope, _ = curve_at(grid, curve, j, log_wealth, exp(log_wealth))
    terms.middles[c, 0] = level
    terms.middles[c, 1] = slope
    upper = clip((level - curve[j, 0]) / max(curve[j + 1, 0] - curve[j, 0], TINIEST), 0.0, 1.0)
    lower = 1 - upper

    means = terms.means[c]
    leans = terms.leans[c]
    for a in range(n):
        means[a] = search.power * (lower * pulls[j * n + a] + upper * pulls[(j + 1) * n + a])
        leans[a] = 0.0
    for node, share in ((j, lower), (j + 1, upper)):
        scale = share / curve[node, 1]
        for i in range(STENCIL):
            add_scaled(leans, scale * grid.stencils[node, i], pulls[(grid.firsts[node] + i) * n :])
    for a in range(n):
        leans[a] = clip(leans[a], -_MOST_LEAN, _MOST_LEAN)
        for e in range(n):
            covariance = lower * covariances[j, a * n + e] + upper * covariances[j + 1, a * n + e]
            terms.covariances[c, a, e] = covariance
            terms.compounded[c, a, e] = compound(covariance)


_MOST_LEAN = 1.0


@inner
def _maximise(
    search: _Search,
    region: Region,
    log_chances: Floats,
    terms: Term,
    piece: int,
    log_wealth: float,
    x: Floats,
    previous: Floats,
    sums: Sums,
    model: Quadratic,
) -> tuple[float, float, bool]:
    """Move x to the best weights. Returns log A, its elasticity, and whether the search settled."""
    grid, rule, power, tolerance = search
    wealth = exp(log_wealth)
    damping = 1.0
    copy(previous, x)
    for _ in range(_MOST_PASSES):
        fill(model.gradient, 0.0)
        for row in model.curvature:
            fill(row, 0.0)
        mass = 0.0
        marginal = TINIEST
        elasticity = 0.0
        correction = 0.0
        for c in range(len(log_chances)):
            totals = add_term(
                terms,
                c,
                log_chances[c],
                grid,
                piece,
                log_wealth,
                wealth,
                rule,
                power,
                x,
                sums,
                model,
            )
            mass += totals.mass
            marginal += totals.marginal
            elasticity += totals.elasticity
            correction += totals.correction

        set_scaled(model.gradient, 1 / marginal, model.gradient)
        # Where risk aversion changes fast with wealth, steps can overshoot back and forth.
        if dot(model.gradient, previous) - dot(model.gradient, x) > tolerance:
            damping *= 1.5
        for row in model.curvature:
            set_scaled(row, damping / marginal, row)
        copy(previous, x)
        gain = maximise_quadratic(model, region, x)
        if gain < tolerance:
            break
    log_worth = terms.middles[0, 0] + log(mass) / power + (correction + gain * marginal) / mass
    return log_worth, max(elasticity / mass, LEAST_SLOPE), gain < tolerance
