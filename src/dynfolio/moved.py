"""Modules that an earlier release had elsewhere. Importing the old name gives the new module.

Programs, pickles and the scripts that `dynfolio init` copied all name modules.
"""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "core.constraints": "core.investor.constraints",
    "core.costs": "core.investor.costs",
    "core.dynamics": "core.market.dynamics",
    "core.holdings": "core.investor.holdings",
    "core.investor.features": "core.features",
    "core.investor.following": "core.investor.simulator",
    "core.model": "core.market.model",
    "core.paths": "core.market.paths",
    "core.policy": "core.investor.policy",
    "core.problem": "core.investor.problem",
    "core.spending": "core.investor.spending",
    "core.starts": "core.market.starts",
    "data.account": "data.notes",
    "data.backtesting": "estimation.backtesting",
    "data.blocks": "tables.layout.dated_blocks",
    "data.column": "tables.column",
    "data.dates": "tables.periods.dates",
    "data.fitting": "estimation.fitting",
    "data.layouts": "data.sources",
    "data.numerals": "tables.numerals",
    "data.reader": "tables.reader",
    "data.sheets": "tables.formats.sheets",
    "data.table": "tables.table",
    "estimation.source": "estimation.provenance",
    "estimation.stated": "estimation.provenance",
    "estimation.weighted_posterior": "estimation.posterior",
    "evaluation.advice": "advising.advice",
    "evaluation.sensitivity": "advising.sensitivity",
    "evaluation.turnover": "evaluation.plain",
    "methods.blocks": "methods.regression.blocks",
    "methods.carries": "methods.regression.iteration",
    "methods.expectations": "methods.regression.expectations",
    "methods.recursion": "methods.regression.recursion",
    "methods.taylor_method": "methods.regression.taylor_method",
    "numerics.bundling": "numerics.fitting.bundling",
    "numerics.compiler": "numerics.jit.compiler",
    "numerics.constrained": "numerics.maximising.constrained",
    "numerics.cosine": "methods.cosine.search",
    "numerics.elementary": "numerics.jit.elementary",
    "numerics.frames": "numerics.fitting.frames",
    "numerics.interpolation": "numerics.fitting.interpolation",
    "numerics.kernel_cache": "numerics.jit.kernel_cache",
    "numerics.kinked": "numerics.maximising.kinked",
    "numerics.linear": "numerics.jit.linear",
    "numerics.linking": "numerics.jit.linking",
    "numerics.look_ahead": "tilting.bellman",
    "numerics.monomials": "numerics.fitting.monomials",
    "numerics.one_asset": "tilting.one_asset",
    "numerics.one_period": "tilting.one_period",
    "numerics.programmes": "numerics.maximising.programmes",
    "numerics.quadratics": "tilting.quadratics",
    "numerics.regression": "numerics.fitting.regression",
    "numerics.smooth_search": "numerics.maximising.smooth_search",
    "numerics.taylor": "methods.regression.taylor_polynomials",
    "numerics.tilting": "tilting.tilted_law",
    "numerics.value_fit": "tilting.value_fit",
    "reporting.advice_page": "reporting.advice.page",
    "reporting.advice_text": "reporting.advice.text",
    "reporting.backtest_figure": "reporting.backtest.figures",
    "reporting.backtest_page": "reporting.backtest.page",
    "reporting.backtest_sweeps": "study.released",
    "reporting.backtest_text": "reporting.backtest.text",
    "reporting.claims": "reporting.study.claims",
    "reporting.contents": "study.planning.contents",
    "reporting.labels": "reporting.study.labels",
    "reporting.outcome_figures": "reporting.advice.figures",
    "reporting.page": "reporting.render.page",
    "reporting.policy_figure": "reporting.render.policy_figure",
    "reporting.statistics": "reporting.study.statistics",
    "reporting.study.contents": "study.planning.contents",
    "reporting.study_figures": "reporting.study.figures",
    "reporting.study_page": "reporting.study.page",
    "reporting.study_tables": "reporting.study.tables",
    "reporting.style": "reporting.render.style",
    "reporting.table": "reporting.render.table",
    "reporting.worth_text": "reporting.advice.worth",
    "study.backtest_sweeps": "study.config.backtest_sweeps",
    "study.backtesting": "study.released",
    "study.client": "study.runner.client",
    "study.design": "spec.design",
    "study.digests": "study.storage.digests",
    "study.exhibits": "study.released",
    "study.expansion": "study.config.expansion",
    "study.fitting": "study.released",
    "study.jobs.entering": "spec.entering",
    "study.layout": "study.planning.layout",
    "study.logs": "study.jobs.logs",
    "study.models": "study.config.models",
    "study.plan": "study.released",
    "study.planning.design": "spec.design",
    "study.planning.identity": "spec.identity",
    "study.provenance": "study.released",
    "study.simulating": "study.released",
    "study.snapshot": "study.storage.snapshot",
    "study.solving": "study.released",
    "study.staleness": "study.storage.staleness",
    "study.store": "study.storage.store",
    "study.study_file": "study.config.study_file",
    "study.summary": "study.jobs.summary",
    "study.tasks": "study.planning.tasks",
    "study.worker": "study.runner.worker",
    "study.workers": "study.runner.workers",
    "tables.archives": "tables.formats.archives",
    "tables.blocks": "tables.layout.dated_blocks",
    "tables.date_columns": "tables.layout.date_columns",
    "tables.dates": "tables.periods.dates",
    "tables.dating": "tables.layout.dating",
    "tables.delimited": "tables.formats.delimited",
    "tables.fields": "tables.layout.fields",
    "tables.headers": "tables.layout.headers",
    "tables.midnights": "tables.periods.midnights",
    "tables.securities": "tables.layout.securities",
    "tables.sheets": "tables.formats.sheets",
    "tables.timeline": "tables.periods.timeline",
    "tables.workbooks": "tables.formats.workbooks",
    "tilting.holding_value": "tilting.trades.holding_value",
    "tilting.shadow_prices": "tilting.trades.shadow_prices",
    "tilting.trading": "tilting.trades.trading",
}


class MovedModules:
    """A finder and loader for the end of `sys.meta_path`, so it sees only imports that failed."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        if package != "dynfolio" or module not in MOVED:
            return None
        return ModuleSpec(name, self)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        new_name = MOVED[module.__name__.removeprefix("dynfolio.")]
        sys.modules[module.__name__] = importlib.import_module(f"dynfolio.{new_name}")
