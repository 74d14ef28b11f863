"""Every key that users type, declared once.

Its reading, its flag, its JSON Schema, its sweep and its row in docs/keys.md all come from here.
A key of `PROBLEM` reaches `Problem` as the argument of its name, one of `BACKTEST` reaches
`backtest`, and one that is among a household's `DEFAULTS` reaches `plan`. After a change, run
`make schemas`. This module imports little, since the command's help uses it.
"""

from dataclasses import replace
from functools import cache

from dynfolio.solvers.names import NAMES
from dynfolio.solvers.registry import DEFAULT_METHOD
from dynfolio.spec.household_keys import HOUSEHOLD_KEYS, TEST_ON
from dynfolio.spec.key import (
    BACKTEST,
    CONSTRAINTS,
    EITHER,
    EXPERIMENT,
    FILES,
    FUND,
    HOUSEHOLDS,
    ITEMS,
    MANDATE,
    MONEY,
    NUMBERS,
    PLAN,
    PROBLEM,
    REQUIRED,
    SECTIONS,
    SOLVE,
    STUDY,
    UNSWEPT,
    Key,
    Place,
    topic,
)

_ANY = PROBLEM | BACKTEST | PLAN
_PER_ASSET = "one number for every asset, a list, or NAME=VALUE,..."

_PROBLEM = topic(
    None,
    Key(
        "model",
        _ANY | STUDY,
        "ModelEntry",
        "A built-in name or a model file. In a file, also data to fit, assumptions, scenarios, a "
        "bootstrap or a simulator.",
        "paper",
        flag="FILE",
        variants={
            PLAN: {
                "help": "A built-in name or a model file. In a file, also data to fit, or "
                "assumptions.",
                "default": "us",
            },
            BACKTEST: {
                "help": "The data, as `data:` with a window.",
                "default": None,
                "flag": None,
            },
        },
    ),
    Key(
        "gamma",
        _ANY,
        "Gamma",
        "Relative risk aversion. 1 is log utility.",
        REQUIRED,
        flag="NUMBER",
        variants={
            PROBLEM: {
                "help": "Relative risk aversion, unless there is an objective. 1 is log utility."
            }
        },
    ),
    Key(
        "horizon",
        PROBLEM | BACKTEST,
        "Horizon",
        "Periods until wealth is counted.",
        REQUIRED,
        flag="T",
    ),
    Key("multiplier", PROBLEM, "Multiplier", "Scales the normal shocks.", 1.0, flag="M"),
    Key(
        "initial_state",
        PROBLEM | PLAN,
        "Start",
        "Numbers, NAME=VALUE,..., mean, or a quantile such as q25. By default the model's.",
        flag="Z[,Z...]",
        lists=EITHER,
    ),
    Key("strategy", PROBLEM, "Strategy", "dynamic or buy-and-hold.", "dynamic", flag="NAME"),
    Key(
        "inflation",
        PLAN | PROBLEM,
        "Number",
        "An annual rate, such as 2.5%, for a nominal model and for flows that are fixed in money.",
        flag="RATE",
        variants={
            PROBLEM: {
                "help": "An annual rate, such as 2.5%. All money is then in today's prices.",
                "topic": MONEY,
            }
        },
    ),
    TEST_ON,
    Key(
        "compare",
        MANDATE,
        "Compare",
        "By name: a fixed mix, or mixes by year. The first is taken as the current policy.",
        lists=UNSWEPT,
    ),
    Key("constraints", _ANY | STUDY, CONSTRAINTS, "Bounds and limits. By default long only."),
)
_OBJECTIVES = topic(
    MONEY,
    Key(
        "objective",
        PROBLEM,
        "ObjectiveEntry",
        "In place of gamma: goal, shortfall, mean-variance, tail, cara, hara, prospect or utility, "
        "with its keys. As a flag, like shortfall,target=150.",
        flag="KIND,KEY=VALUE",
    ),
    Key("goal", PROBLEM, "Target", "Short for the objective goal with this target.", flag="M"),
    Key(
        "flows",
        PROBLEM,
        "FundFlows",
        "Money paid in, or out if negative: named flows, a number for each period, or a CSV of "
        "years and amounts.",
        flag="FILE|M,M,...",
        lists=ITEMS,
    ),
    Key(
        "payout",
        PROBLEM,
        "Payout",
        "The share of wealth paid out a year, as in 4%.",
        0.0,
        flag="RATE",
    ),
    Key(
        "smoothing",
        PROBLEM,
        "SmoothingEntry",
        "Steady the payout: years=3 averages the value, and last_year=70% blends in last year's.",
        flag="KEY=VALUE",
    ),
    Key(
        "liability",
        PROBLEM,
        "LiabilityEntry",
        "What a pension fund owes: its value, what it tracks, and its benefits.",
    ),
    Key(
        "relative_to",
        PROBLEM,
        "Index",
        "Count all money in units of a mix, as NAME=VALUE,... with the rest in cash.",
        flag="MIX",
    ),
)
_CONSTRAINTS = topic(
    "Constraints",
    Key(
        "lower",
        CONSTRAINTS,
        "Bounds",
        f"The least weight: {_PER_ASSET}",
        0.0,
        flag="W[,W...]",
        lists=NUMBERS,
    ),
    Key(
        "upper", CONSTRAINTS, "Bounds", "The most weight, likewise.", flag="W[,W...]", lists=NUMBERS
    ),
    Key(
        "max_total", CONSTRAINTS, "Number", "The cap on their sum. Above 1 borrows.", 1.0, flag="W"
    ),
    Key("min_total", CONSTRAINTS, "Number", "The least that they may sum to.", flag="W"),
    Key("fully_invested", CONSTRAINTS, "Switch", "Hold no cash.", False, flag=""),
    Key(
        "groups",
        CONSTRAINTS,
        "Groups",
        "Names for the limits to use, each with its assets.",
        flag="NAME=A,B",
        repeated="group",
    ),
    Key(
        "limits",
        CONSTRAINTS,
        "Texts",
        'Such as "A + B <= 30%", "20% <= A <= 50%" or "cash = 0".',
        flag="LIMIT",
        lists=ITEMS,
        repeated="limit",
    ),
    Key("menu", CONSTRAINTS, "Menu", "The only portfolios to hold, each with its weights by name."),
)
_SPENDING = topic(
    "Spending",
    Key(
        "discount",
        PROBLEM | PLAN,
        "Setting",
        "Spend each period, with this discount factor per year. With `none`, nothing is spent.",
        flag="D",
        variants={PLAN: {"type": "Number", "help": "What spending a year later counts for."}},
    ),
    Key(
        "eis",
        PROBLEM | PLAN,
        "Setting",
        "Elasticity of intertemporal substitution: how steeply planned spending rises or falls. "
        "It does not smooth the market's ups and downs. By default, or with `none`, 1/gamma.",
        flag="PSI",
        needs="discount",
    ),
    Key(
        "bequest",
        PROBLEM | PLAN,
        "Number",
        "Periods of spending to leave, not money.",
        1.0,
        flag="B",
        needs="discount",
    ),
)
_COSTS = topic(
    "Trading costs",
    Key(
        "costs",
        PROBLEM | BACKTEST,
        "CostRates",
        f"The cost of trading, such as 0.5%, or `none`: {_PER_ASSET}",
        flag="K[,K...]",
        lists=EITHER,
    ),
    Key(
        "holdings",
        PROBLEM | BACKTEST,
        "PerAsset",
        "The shares of wealth held at the start, likewise.",
        0.0,
        flag="Y[,Y...]",
        lists=EITHER,
        needs="costs",
        variants={BACKTEST: {"lists": NUMBERS}},
    ),
    Key(
        "sell_at_horizon",
        PROBLEM,
        "Switch",
        "Pay to sell everything at the end.",
        False,
        flag="",
        needs="costs",
    ),
)
_PORTFOLIO = topic(
    "Holdings in money",
    Key(
        "portfolio",
        FUND,
        "Holdings",
        "What is held: a table or a broker's export. In a mandate, also amounts by name.",
        flag="FILE",
    ),
    Key(
        "treat",
        FUND,
        "Treat",
        "The asset that each symbol counts as, or cash, or ignore.",
        flag="SYMBOL=ASSET,...",
        lists=UNSWEPT,
        repeated="treat",
    ),
    Key("deposit", FUND, "Money", "Money paid in today, as in 50k.", flag="M"),
    Key("withdraw", FUND, "Money", "Money taken out today.", flag="M"),
    Key("trades", SOLVE, "File", "Write the trade list as CSV.", flag="FILE"),
    Key("sheet", SOLVE, "Text", "The workbook's sheet to read.", flag="NAME"),
    Key("decimal", SOLVE, "Text", "point or comma.", flag="WORD"),
    Key("encoding", SOLVE, "Text", "A code page, such as cp1251.", flag="NAME"),
)
_BACKTEST = topic(
    "Back-test",
    Key(
        "train",
        BACKTEST | MANDATE,
        "Periods",
        "Periods in the first fit. By default 20 years.",
        flag="N",
    ),
    Key(
        "rolling",
        BACKTEST | MANDATE,
        "Switch",
        "Fit on only the last `train` periods.",
        False,
        flag="",
    ),
    Key(
        "benchmark",
        BACKTEST | MANDATE,
        "Mix",
        "The strategic mix to beat, in the assets' order or as NAME=VALUE,... By default 60/40 for "
        "one asset, or else equal weights.",
        flag="W[,W...]",
        lists=NUMBERS,
        variants={MANDATE: {"help": "The strategic mix to beat, in advice and in a back-test."}},
    ),
)
ESTIMATION = topic(
    "Estimation error",
    Key("shrink", BACKTEST, "Switch", "Shrink the slopes as far as the data suggest.", flag=""),
    Key("debias", BACKTEST, "Switch", "Remove the slopes' small-sample bias.", flag=""),
)
_METHOD = topic(
    "Method",
    Key(
        "method",
        FUND | BACKTEST,
        "MethodName",
        f"{', '.join(NAMES)}, or your own: FILE.py:NAME as a flag, or a name from `own_methods`."
        " A problem that needs sgbm-grid gets it.",
        DEFAULT_METHOD,
        flag="NAME",
    ),
    Key(
        "methods",
        EXPERIMENT | MANDATE,
        "MethodName",
        "The methods to compare. The benchmark is added.",
        DEFAULT_METHOD,
        variants={MANDATE: {"help": "Another name for `method`.", "default": None}},
    ),
    Key("settings", EXPERIMENT | MANDATE, "Settings", "By method: its settings.", lists=UNSWEPT),
    Key("own_methods", STUDY | MANDATE, "OwnMethods", "By name: FILE.py:NAME.", lists=UNSWEPT),
    Key(
        "n_paths",
        PROBLEM | BACKTEST | STUDY,
        "PathCount",
        "Paths to fit on, in each run.",
        flag="N",
        variants={STUDY | EXPERIMENT: {"default": 2**14}},
    ),
    Key(
        "seed",
        FUND | BACKTEST | PLAN | STUDY,
        "Seed",
        "Seeds all paths.",
        0,
        flag="S",
        variants={STUDY: {"lists": UNSWEPT}},
    ),
)
_STUDY = [
    Key("experiments", STUDY, EXPERIMENT, "Problems to solve and methods to compare, by name."),
    Key("backtests", STUDY, BACKTEST, "Back-tests, by name."),
    Key("households", STUDY, HOUSEHOLDS, "Households' plans, by name."),
    Key("build", STUDY, "Texts", "Which of those to run. By default all."),
    Key("runs", STUDY | EXPERIMENT, "Runs", "Independent sets of paths.", 10),
    Key(
        "exhibit",
        EXPERIMENT,
        "Exhibit",
        "sweep (losses), allocation (weight and CER), dates (average weights), errors (loss "
        "against n_paths) or drag (against costs).",
        "sweep",
    ),
    Key(
        "benchmark",
        EXPERIMENT,
        "Benchmark",
        "What losses are measured from: cos, or bound for the upper bound on the optimum.",
    ),
    Key(
        "reference",
        EXPERIMENT,
        "ReferenceSection",
        "A known optimum to measure losses from: its value, error and source.",
    ),
    Key("labels", STUDY, "Labels", "By method: its name in tables and figures."),
    Key("math", STUDY, "Switch", "Set $...$ in labels and experiments' titles as TeX.", False),
    Key("batch_size", STUDY, "Runs", "Runs in one job."),
    Key("benchmark_paths", STUDY, "PathCount", "Paths for a benchmark other than COS.", 2**16),
    Key("store_paths_up_to", STUDY, "Integer", "Larger sets of paths are not stored.", 2**15),
    Key("title", FILES | SECTIONS, "Text", "Any text, for tables and pages."),
    Key("description", MANDATE | PLAN | SECTIONS, "Text", "Likewise, at more length."),
    Key("format_version", FILES, "Integer", "The version of the file's format.", 1),
]
KEYS = [
    *_PROBLEM,
    *_OBJECTIVES,
    *HOUSEHOLD_KEYS,
    *_CONSTRAINTS,
    *_SPENDING,
    *_COSTS,
    *_PORTFOLIO,
    *_BACKTEST,
    *ESTIMATION,
    *_METHOD,
    *(replace(key, lists=UNSWEPT) for key in _STUDY),
]
KINDS = {"experiments": EXPERIMENT, "backtests": BACKTEST, "households": HOUSEHOLDS}


@cache
def keys_at(place: Place) -> dict[str, Key]:
    """By name: the keys that may be given there."""
    return {key.name: key.at(place) for key in KEYS if key.places & place}


def problem_keys() -> dict[str, Key]:
    """Those that both a mandate and an experiment take, to state a problem or how to solve it."""
    return {name: key for name, key in keys_at(FUND).items() if PROBLEM in key.places}


@cache
def flat_keys(place: Place) -> dict[str, Key]:
    """With those under `constraints` among the rest, as flags are."""
    wanted = (key for key in KEYS if key.places & (place | CONSTRAINTS))
    return {key.name: key.at(place) for key in wanted}
