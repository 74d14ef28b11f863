"""With trading costs: the policy against its rivals, and what they add to the time.

To score the rivals on models of your own: python benchmarks/trading_costs.py MODEL...
"""

import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path

import dynfolio
from dynfolio import Costs, Model, Problem, evaluate, one_period, solve
from dynfolio.reporting.render.table import Entry, Panel, ResultTable, Row, markdown

GAMMA, HORIZON, RATE = 5, 20, 0.005
DIVISORS, TURNS = (1, 1.5, 2, 2.5, 3, 4, 6), 3

_TIMED = f"""
import resource, sys, time, dynfolio
model = dynfolio.load_model(sys.argv[1])
costs = dict(costs=dynfolio.Costs({RATE})) if sys.argv[2] == "costs" else dict()
dynfolio.solve(dynfolio.Problem(model, {GAMMA}, 2, **costs))
start = time.process_time()
dynfolio.solve(dynfolio.Problem(model, {GAMMA}, {HORIZON}, **costs))
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(time.process_time() - start, peak * (1 if sys.platform == "darwin" else 1024) / 1e6)
"""


def against_rivals(models: Mapping[str, Model]) -> str:
    """The divisor is tuned on the very paths that score it, which favours it."""

    def rows() -> Iterator[Row]:
        for name, model in models.items():
            problem = Problem(model, GAMMA, HORIZON, costs=Costs(RATE))
            free, own = dynfolio.ignoring_costs(problem), evaluate(problem, solve(problem).policy)
            spread = {d: evaluate(problem, one_period(problem, d, free)).cer for d in DIVISORS}
            best = max(spread, key=spread.__getitem__)
            rates = evaluate(free.problem, free).cer, evaluate(problem, free).cer, spread[1]
            entries = (Entry(100 * rate, 3) for rate in (*rates, spread[best], own.cer))
            yield [name, *entries, f"{best:g}", Entry(1e4 * own.cer_se, 2)]

    policies = ["no costs", "ignores costs", "one-period", "best divisor", "sgbm-tilt"]
    header = ["Model", *policies, "that divisor", "standard error, bp"]
    title = f"CER in % a year: costs {RATE:.1%}, gamma {GAMMA}, {HORIZON} periods, from cash"
    return markdown(ResultTable(title, header, [Panel("", list(rows()))]))


def time_and_memory(model: Model) -> str:
    """Each solve has a process of its own. They take turns, and each keeps its least CPU time."""
    with tempfile.TemporaryDirectory() as folder:
        dynfolio.save_model(model, file := Path(folder, "model.yaml"))
        cases = {"without costs": "free", "with costs": "costs"}
        turns = [[_timed(file, case) for case in cases.values()] for _ in range(TURNS)]
    least = [min(results) for results in zip(*turns, strict=True)]
    rows: list[Row] = [
        [name, Entry(seconds, 1), Entry(seconds / least[0][0], 1), Entry(megabytes, 0)]
        for name, (seconds, megabytes) in zip(cases, least, strict=True)
    ]
    title = f"Solving {model.n_assets} assets, {model.n_states} states and {HORIZON} periods"
    return markdown(ResultTable(title, ["Case", "CPU s", "ratio", "peak MB"], [Panel("", rows)]))


def _timed(model: Path, kind: str) -> tuple[float, ...]:
    command = [sys.executable, "-c", _TIMED, str(model), kind]
    return tuple(map(float, subprocess.check_output(command).split()))


if __name__ == "__main__":
    print(against_rivals({name: dynfolio.load_model(name) for name in sys.argv[1:]}))
