"""How a notebook shows a result: as the terminal does, in the notebook's own style."""

from functools import singledispatch

from dynfolio.advice.advice import Advice
from dynfolio.advice.allocation import with_cash
from dynfolio.advice.trade_list import cash_name
from dynfolio.estimation.fitting import FittedModel
from dynfolio.estimation.track_record import Backtest
from dynfolio.reporting import fit
from dynfolio.reporting.advice import outline as advice_outline
from dynfolio.reporting.backtest import page as backtest_page
from dynfolio.reporting.household.page import what_to_do
from dynfolio.reporting.render.outline import Outline, bullets, section, warned
from dynfolio.reporting.render.page import notebook_html
from dynfolio.reporting.render.table import by_name
from dynfolio.reporting.render.wording import model_name
from dynfolio.solvers.choosing import label_of
from dynfolio.solvers.lifecycle.planning import Plan
from dynfolio.solvers.solution import Solution


def as_html(result: object) -> str:
    return notebook_html(sections(result))


@singledispatch
def sections(result: object) -> list[Outline]:
    raise TypeError(f"a {type(result).__name__} cannot be shown")


sections.register(Backtest, backtest_page.sections)


@sections.register
def _of_advice(advice: Advice) -> list[Outline]:
    return [advice_outline.what_to_do(advice), *advice_outline.reasons(advice)]


@sections.register
def _of_plan(plan: Plan) -> list[Outline]:
    return [what_to_do(plan)]


@sections.register
def _of_fit(fitted: FittedModel) -> list[Outline]:
    tables = fit.coefficients(fitted), fit.volatility(fitted)
    return [
        section("A fitted model", bullets(fitted.notes), *tables, warned(fitted.model.cautions))
    ]


@sections.register
def _of_solution(solution: Solution) -> list[Outline]:
    """Only what `solve` found, since showing a result should start no new work."""
    problem = solution.policy.problem
    assets = tuple(problem.model.assets)
    weights = {"weight": with_cash(solution.weights)}
    rows = by_name("Hold today", [*assets, cash_name(assets)], weights, "z.1%")
    lines = [
        f"{label_of(solution.policy.method)}, {problem.strategy}, "
        f"{problem.objective.label}, horizon {problem.horizon}",
        f"Model: {model_name(problem.model)}",
    ]
    if solution.spending is not None:
        lines.append(f"Spend {solution.spending:.2%} of wealth this period")
    return [section("A solution", rows, lines)]
