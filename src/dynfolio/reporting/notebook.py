"""How a notebook shows a result: as the terminal does, in the notebook's own style."""

from functools import singledispatch

from dynfolio.advising.advice import Advice
from dynfolio.advising.allocation import with_cash
from dynfolio.advising.trade_list import cash_name
from dynfolio.entrants.choosing import label_of
from dynfolio.estimation.fitting import FittedModel
from dynfolio.estimation.track_record import Backtest
from dynfolio.households.planning import Plan
from dynfolio.methods.solve import Solution
from dynfolio.reporting import fit
from dynfolio.reporting.advice import summary
from dynfolio.reporting.backtest import text as backtest_text
from dynfolio.reporting.household.summary import what_to_do
from dynfolio.reporting.render.page import rendered
from dynfolio.reporting.render.sections import Section, section
from dynfolio.reporting.render.wording import model_name


def as_html(result: object) -> str:
    return rendered("notebook.html", sections=sections(result))


@singledispatch
def sections(result: object) -> list[Section]:
    raise TypeError(f"a {type(result).__name__} cannot be shown")


sections.register(Advice, summary.sections)
sections.register(Backtest, backtest_text.sections)


@sections.register
def _of_plan(plan: Plan) -> list[Section]:
    return [what_to_do(plan)]


@sections.register
def _of_fit(fitted: FittedModel) -> list[Section]:
    warnings = [f"Warning: {caution}" for caution in fitted.model.cautions]
    tables = fit.coefficients(fitted), fit.volatility(fitted)
    return [section("A fitted model", fitted.notes, *tables, warnings)]


@sections.register
def _of_solution(solution: Solution) -> list[Section]:
    """Only what `solve` found, since showing a result should start no new work."""
    problem = solution.policy.problem
    assets = tuple(problem.model.assets)
    weights = zip([*assets, cash_name(assets)], with_cash(solution.weights), strict=True)
    rows = [["Hold today", "weight"], *([name, f"{weight:z.1%}"] for name, weight in weights)]
    lines = [
        f"{label_of(solution.policy.method)}, {problem.strategy}, "
        f"gamma {problem.gamma:g}, horizon {problem.horizon}",
        f"Model: {model_name(problem.model)}",
    ]
    if solution.spending is not None:
        lines.append(f"Spend {solution.spending:.2%} of wealth this period")
    return [section("A solution", rows, lines)]
