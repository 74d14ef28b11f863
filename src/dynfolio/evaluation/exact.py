"""A policy's value with no sampling noise, by backward quadrature on a grid of one state.

It asks the policy only for its weights, and uses neither paths, regression nor cosine series, so
it shares no error with the method that it scores. The grid is fine because a bundled policy jumps
at every bundle's edge. The recursion also tracks how much of the investor's utility-weighted
probability reaches the end of the grid or of the rule, and starts again wider if that matters.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from dynfolio.core import progress
from dynfolio.core.arrays import Floats
from dynfolio.core.features import Feature
from dynfolio.evaluation.exact_step import NextDate, Nodes, expected_utility
from dynfolio.market.dynamics import Dynamics
from dynfolio.numerics.fitting.interpolation import Grid
from dynfolio.numerics.quadrature import Rule, even_rule, hermite_rule, product_rule
from dynfolio.problem.adapters import checked_policy
from dynfolio.problem.policy import Policy, PolicyLike
from dynfolio.problem.problem import Problem
from dynfolio.solvers.common.frames import state_moments
from dynfolio.solvers.common.return_rule import residual_nodes

_SERVES = frozenset(
    {
        Feature.SEVERAL_ASSETS,
        Feature.SEVERAL_STATES,  # with one decision
        Feature.JUMPS,
        Feature.MOVING_CASH,
        Feature.MOVING_VOLATILITY,
        Feature.LEVERAGE,
        Feature.LIMITS,
        Feature.BUY_AND_HOLD,
        Feature.SPENDING,
    }
)
# By the number of assets: nodes along the state's shock, and along each other direction. The rule
# is their product, so each asset takes fewer, and past four it is too large.
_NODES = {1: (14, 0), 2: (12, 9), 3: (12, 7), 4: (10, 6)}
_LEAST_ACROSS = 10  # over many dates, the outer nodes of fewer hold more than `_MOST_EDGE_MASS`
_WIDTH = 7.0  # standard deviations each way, since risk aversion shifts the state by several
_WIDER_WITH_JUMPS = 1.5  # their tails are heavier than a normal's
_POINTS = 801  # so that even a narrow bundle spans a few of them
_DENSE_NODES = 161  # about a tenth of a standard deviation apart
_WIDENINGS = (1, 2, 4, 8)  # each costs at least four times the last
_MOST_EDGE_MASS = 1e-5  # the probability that may reach an edge: too little to move a CER
_OUTER_NODE_DOUBT = 0.01  # a Gauss rule errs by far less than its outer nodes' share
_LARGEST_RULE = 40_000  # nodes, at each grid point; past that, sampling is quicker
_LARGEST_MOVING_RULE = 4000  # likewise, for all terms and at the first grid's size. Each costs more


class ValueGrids(NamedTuple):
    value: float  # h at t = 0
    continuations: list[tuple[Grid, Floats]]  # after each decision


class _Quadrature(NamedTuple):
    terms: list[Nodes]  # of the returns, for each term of the mixture
    residual: Rule  # of what they leave of the state's shock


def has_exact_value(problem: Problem) -> bool:
    model = problem.model
    return (
        problem.features <= _SERVES
        and problem.has_exact_law
        and model.n_assets in _NODES
        and (model.n_states <= 1 or problem.decisions == 1)
    )


def value_grids(problem: Problem, policy: PolicyLike) -> ValueGrids | None:
    if not has_exact_value(problem):
        return None
    checked = checked_policy(problem, policy)
    if problem.model.n_states == 0:
        return value_grids(problem.with_a_state, lambda t, states: checked(t, states[:, :0]))
    n = problem.model.n_assets
    along, across = _NODES[n]
    least = _LEAST_ACROSS if problem.decisions > 1 and not problem.gaussian.volatility else 0
    for widening in _WIDENINGS:
        orders = (along * widening,) + (max(across * widening, least),) * (n - 1)
        if _is_too_large(problem, widening, orders):
            break
        found, edge_mass = _recurse(problem, checked, widening, orders)
        if edge_mass < _MOST_EDGE_MASS and np.isfinite(found.value):
            return found
    return None


def _is_too_large(problem: Problem, widening: int, orders: tuple[int, ...]) -> bool:
    n_nodes = math.prod(orders)
    if problem.decisions == 1 or problem.gaussian.volatility is None:
        return n_nodes > _LARGEST_RULE
    if _has_moving_residual(problem.dynamics):
        n_nodes *= residual_nodes(problem) * widening
    return n_nodes * widening * len(problem.dynamics.probabilities) > _LARGEST_MOVING_RULE


def _recurse(
    problem: Problem, policy: Policy, widening: int, orders: tuple[int, ...]
) -> tuple[ValueGrids, float]:
    """The value, and the share of the utility that comes by way of an edge."""
    law = problem.dynamics
    grids, later, first = _layout(problem, widening, orders)
    values = np.zeros(grids[0].size)
    edge_mass = np.zeros(grids[0].size)
    continuations = []
    # With one decision and several states, only the first can matter at the end.
    next_states = grids[-1].states() * np.eye(1, len(problem.start))
    for t in progress.steps("Scoring", range(problem.decisions)[::-1]):
        states = grids[t].states() if t else problem.start[None]
        quadrature = later if t else first
        weights = policy(t, states)
        continuation = problem.continuation(next_states, values)
        continuations.append((grids[t + 1], continuation))
        ahead = NextDate(grids[t + 1], continuation, edge_mass)
        parts = _each_term(problem, quadrature, states, weights, ahead)
        log_utility, edge_mass = _mixed(parts, law.probabilities)
        values = problem.value(t, states, log_utility / problem.power)
        next_states = states
        if t > 0:
            edge_mass[0] = edge_mass[-1] = 1.0
    return ValueGrids(float(values[0]), continuations[::-1]), float(edge_mass[0])


def _each_term(
    problem: Problem, quadrature: _Quadrature, states: Floats, weights: Floats, ahead: NextDate
) -> list[tuple[Floats, Floats]]:
    """What `expected_utility` gives for each term of the mixture."""
    law = problem.dynamics
    centres = law.centre(states)
    scales = None
    if law.moving and problem.decisions > 1:  # or else the nodes have those of the start
        scales = np.ascontiguousarray(law.moving.scaling.at(states).T)
    investor = problem.power, problem.region.floor
    return [
        expected_utility(nodes, quadrature.residual, centres, scales, weights, *investor, ahead)
        for nodes in quadrature.terms
    ]


@functools.lru_cache(maxsize=4)
def _layout(
    problem: Problem, widening: int, orders: tuple[int, ...]
) -> tuple[list[Grid], _Quadrature, _Quadrature]:
    """Each date's grid, and the quadrature for the later dates and for the first."""
    law = problem.dynamics
    if problem.decisions == 1:
        law = law.frozen(problem.start)
    n = problem.model.n_assets
    width = widening * _WIDTH * (_WIDER_WITH_JUMPS if problem.gaussian.jumps else 1)
    size = (_POINTS - 1) * widening + 1
    grids = [
        Grid.around(mean[0], width * np.sqrt(variance[0, 0]), size)
        for mean, variance in zip(*state_moments(problem), strict=True)
    ]
    residual = hermite_rule(residual_nodes(problem) * widening)
    later = _quadrature(law, n, hermite_rule(*orders), residual)
    # One state samples the next date's rough values alone, so it gets a denser rule.
    dense = even_rule(_WIDTH * widening, _DENSE_NODES * widening)
    dense_residual = even_rule(_WIDTH, _DENSE_NODES // 4) if _has_moving_residual(law) else dense
    across = [hermite_rule(order) for order in orders[1:]]
    first = _quadrature(law, n, product_rule(dense, *across), dense_residual)
    return grids, later, first


def _quadrature(law: Dynamics, n: int, returns: Rule, residual: Rule) -> _Quadrature:
    terms = _terms(law, n, returns)
    if _has_moving_residual(law):
        terms = [_with_residual(nodes, residual) for nodes in terms]
    return _Quadrature(terms, residual)


def _has_moving_residual(law: Dynamics) -> bool:
    return law.moving is not None and bool(law.moving.scaling.slope[-1].any())


def _with_residual(nodes: Nodes, rule: Rule) -> Nodes:
    """Where the state's own shock is scaled, one smoothing of the grid cannot serve all states."""
    size = len(rule.weights)
    return Nodes(
        shocks=nodes.shocks.repeat(size, axis=1),
        drift=np.add.outer(nodes.drift, nodes.residual * rule.nodes[0]).ravel(),
        residual=0.0,
        masses=np.outer(nodes.masses, rule.weights).ravel(),
        outermost=nodes.outermost.repeat(size),
    )


def _mixed(parts: list[tuple[Floats, Floats]], probabilities: Floats) -> tuple[Floats, Floats]:
    """Combine what `expected_utility` gives for each term."""
    if len(parts) == 1:
        return parts[0]
    log_utilities, edge_masses = np.array(parts).transpose(1, 0, 2)
    largest = log_utilities.max(axis=0)
    shares = probabilities[:, None] * np.exp(log_utilities - largest)
    total = shares.sum(axis=0)
    return largest + np.log(total), (shares * edge_masses).sum(axis=0) / total


def _terms(law: Dynamics, n: int, rule: Rule) -> list[Nodes]:
    reach = np.abs(rule.nodes)
    is_outermost = (reach > 0.999 * reach.max(axis=1, keepdims=True)).any(axis=0)
    terms = []
    for mean, covariance in zip(law.means, law.covariances, strict=True):
        factor = np.linalg.cholesky(covariance[:n, :n])
        loading = np.linalg.solve(factor, covariance[:n, n])
        turn = np.linalg.qr(loading[:, None], mode="complete").Q  # its first axis is the loading's
        nodes = Nodes(
            shocks=np.ascontiguousarray(mean[:n, None] + factor @ turn @ rule.nodes),
            drift=mean[n] + loading @ turn @ rule.nodes,
            residual=np.sqrt(max(covariance[n, n] - loading @ loading, 0.0)),
            masses=rule.weights,
            outermost=is_outermost * _OUTER_NODE_DOUBT,
        )
        terms.append(nodes)
    return terms
