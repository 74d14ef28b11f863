"""The memory and time that a job asks a cluster for.

These are estimates from the size of the job, and meant to be generous: a request that is too large
only waits longer in the queue, where one that is too small has its job killed.
"""

from dynfolio.market.model import Model
from dynfolio.spec.design import DataModel
from dynfolio.spec.specification import BacktestSpec, ProblemSpec

START_MINUTES = 5  # for a cold start, which compiles the kernels
_BACKTEST_MB = 2000  # a back-test holds one solve at a time
_START_MB = 1200  # for the libraries, and the compiler on a cold start
_USUAL_PATHS = 2**14  # the default number, which also stands for a grid method's work
_UNFITTED_ASSETS = 11  # a guess where a fit chooses the assets, with room for ten industries
_HEAVY_WORK = 8  # times the usual: for the rounds that costs take, or a grid of wealth

# A step is one period of one path. It has a value for each asset and state, and some more.
_EXTRA_VALUES = 2  # room for what a method keeps beside the path, such as its value
_BYTES_PER_VALUE = 24  # a float, and room for two working copies
# A step's time is taken to grow as the square of the number of assets and states.
_SECONDS_WITH_ONE_ASSET = 5e-7  # less, since its weight needs only a search along a line
_SECONDS_WITH_SEVERAL = 3e-6  # each state then takes Newton steps

_TESTED_YEARS = 60  # a guess at a long history, since the plan does not read the data
_BACKTEST_MINUTES_PER_STEP = 2e-8  # for each asset: a rough allowance of 1.2 microseconds


Request = dict[str, int]  # under Snakemake's names: `mem_mb`, and `runtime` in minutes


def size_of(model: Model | DataModel) -> tuple[int, int]:
    """The numbers of assets and of states, which are guessed where a fit is to choose them."""
    if isinstance(model, Model):
        return model.n_assets, model.n_states
    return model.n_assets or _UNFITTED_ASSETS, model.n_states or 1


def for_paths(model: Model | DataModel, n_paths: int, horizon: int, runs: int) -> Request:
    return _for_steps(model, n_paths * horizon, runs)


def for_solving(
    model: Model | DataModel, cell: ProblemSpec, n_paths: int | None, runs: int
) -> Request:
    n_paths = n_paths or _USUAL_PATHS
    if cell.costs or cell.is_beyond_the_tilt:
        n_paths = _HEAVY_WORK * max(n_paths, _USUAL_PATHS)
    return _for_steps(model, n_paths * cell.horizon, runs)


def for_backtest(spec: BacktestSpec, data: DataModel) -> Request:
    """A back-test solves once for each period that it tests."""
    periods_per_year = 12 if data.options.get("frequency") == "monthly" else 4
    decisions = _TESTED_YEARS * periods_per_year
    steps = (spec.n_paths or _USUAL_PATHS) * spec.horizon
    if spec.costs:
        steps *= _HEAVY_WORK
    n_assets, _ = size_of(data)
    minutes = int(decisions * steps * n_assets * _BACKTEST_MINUTES_PER_STEP)
    return {"mem_mb": _BACKTEST_MB, "runtime": 2 * START_MINUTES + minutes}


def _for_steps(model: Model | DataModel, steps: int, runs: int) -> Request:
    n_assets, n_states = size_of(model)
    width = n_assets + n_states
    n_bytes = steps * (width + _EXTRA_VALUES) * _BYTES_PER_VALUE
    unit = _SECONDS_WITH_ONE_ASSET if n_assets == 1 else _SECONDS_WITH_SEVERAL
    seconds = runs * steps * (width**2 * unit)
    return {"mem_mb": _START_MB + n_bytes // 2**20, "runtime": START_MINUTES + int(seconds / 60)}
